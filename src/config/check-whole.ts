import { z } from 'zod';
import { quote } from '../base/failure.js';
import { asWritten, conform, MAX_PROBLEMS, type Path, type Problem, type Schema } from './conform.js';

export interface Findings {
  readonly errors: Problem[];
  readonly warnings: Problem[];
  enough(found: Findings): boolean;
}

/** Stands for a value whose faults are in the findings. */
export const FAILED = Symbol('failed');

/** Checks a value in one step. */
export function checkWhole(schema: Schema, value: unknown, path: Path, found: Findings): unknown {
  return parse(schema, conform(schema, value, path, found.warnings), value, path, found);
}

/** Runs Zod on a conformed value. Faults are named as they are `written`. */
export function parse(
  schema: Schema,
  value: unknown,
  written: unknown,
  path: Path,
  { errors }: Findings,
): unknown {
  // Zod is several times slower when given options, so the wording is asked for only once there is a fault.
  let result = z.safeParse(schema, value);
  if (!result.success) result = z.safeParse(schema, value, { error: describeIssue });
  if (result.success) return result.data;
  for (const issue of result.error.issues.slice(0, MAX_PROBLEMS - errors.length))
    errors.push({ path: [...path, ...asWritten(written, issue.path as Path)], message: issue.message });
  return FAILED;
}

const TYPE_NAMES: Record<string, string> = {
  array: 'a list',
  boolean: 'true or false',
  int: 'a whole number',
  number: 'a number',
  object: 'an object',
  record: 'an object',
  string: 'text',
};

function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  let wanted: string | undefined;
  if (issue.code === 'invalid_type') wanted = TYPE_NAMES[issue.expected] ?? issue.expected;
  if (issue.code === 'invalid_value') wanted = `one of ${issue.values.join(', ')}`;
  if (wanted === undefined) return undefined;
  return issue.input === undefined
    ? `is missing; give ${wanted}`
    : `must be ${wanted}, not ${quote(issue.input)}`;
}
