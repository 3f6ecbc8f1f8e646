import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { quote } from '../base/failure.js';
import { describeRange, parseBoolean } from '../base/text.js';
import type { Path } from './document.js';

export interface Problem {
  /** Field names as the user spelled them. */
  readonly path: Path;
  readonly message: string;
}

export type Validated<T> = { warnings: Problem[] } & (
  | { value: T; errors?: undefined }
  | { errors: Problem[] }
);

/** A whole number in a range, with one message for every way of missing it. */
export function whole(min: number, max: number, wanted = describeRange(min, max)): z.ZodInt {
  const error = ({ input }: { input?: unknown }): string =>
    input === undefined ? `is missing; give ${wanted}` : `must be ${wanted}, not ${quote(input)}`;
  return z.int({ error, abort: true }).min(min, { error }).max(max, { error });
}

/** A path as `keys[2].window_millis`. */
export function describePath(path: Path): string {
  return path
    .map((part) =>
      typeof part === 'string' && /^[\w$-]{1,64}$/.test(part) ? `.${part}` : `[${quote(part)}]`,
    )
    .join('')
    .replace(/^\./, '');
}

/**
 * Checks what people write against a strict schema. Field names and enum values match in any case, snake or
 * camel; numbers and booleans may be in quotes; null is absent; an unknown field is a warning.
 */
export function validate<S extends z.ZodType>(schema: S, input: unknown): Validated<z.output<S>> {
  const warnings: Problem[] = [];
  const conformed = conform(schema, input, [], warnings);
  // Zod is several times slower when given options, so the wording is asked for only once there is a fault.
  let result = schema.safeParse(conformed);
  if (!result.success) result = schema.safeParse(conformed, { error: describeIssue });
  if (result.success) return { value: result.data, warnings };
  const errors = result.error.issues.map(({ path, message }) => ({
    path: asWritten(input, path as Path),
    message,
  }));
  return { errors, warnings };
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

const fold = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function asWritten(input: unknown, path: Path): Path {
  let value = input;
  return path.map((part) => {
    const names = isObject(value) && !Object.hasOwn(value, part) ? Object.keys(value) : [];
    const written = names.findLast((name) => fold(name) === fold(String(part))) ?? part;
    value = (value as Record<string, unknown> | undefined)?.[written];
    return written;
  });
}

function conform(schema: z.core.$ZodType, value: unknown, path: Path, warnings: Problem[]): unknown {
  if (schema instanceof z.ZodNullable)
    return value === null ? null : conform(schema.unwrap(), value, path, warnings);
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault) {
    return conform(schema.unwrap(), value, path, warnings);
  }
  if (schema instanceof z.ZodPipe) {
    return conform(schema.in instanceof z.ZodTransform ? schema.out : schema.in, value, path, warnings);
  }
  if (value === null || value === undefined) return undefined;
  if (schema instanceof z.ZodString)
    return typeof value === 'number' && Number.isSafeInteger(value) ? String(value) : value;
  if (schema instanceof z.ZodUnion) {
    const readings = schema.options.map((option) => conform(option, value, path, warnings));
    return readings.find((reading, index) => z.safeParse(schema.options[index], reading).success) ?? value;
  }
  if (typeof value === 'string') return conformText(schema, value.trim());
  if (schema instanceof z.ZodArray && Array.isArray(value)) {
    return value.map((item, index) => conform(schema.element, item, [...path, index], warnings));
  }
  if (schema instanceof z.ZodRecord && isObject(value)) {
    const entries = Object.entries(value);
    return Object.fromEntries(
      entries.map(([name, item]) => [name, conform(schema.valueType, item, [...path, name], warnings)]),
    );
  }
  if (schema instanceof z.ZodObject && isObject(value)) return conformObject(schema, value, path, warnings);
  return value;
}

function conformText(schema: z.core.$ZodType, text: string): unknown {
  if (/^(|~|null)$/i.test(text)) return undefined;
  if (schema instanceof z.ZodEnum)
    return schema.options.find((option) => fold(String(option)) === fold(text)) ?? text;
  if (schema instanceof z.ZodBoolean) {
    return /^(yes|on|no|off)$/i.test(text)
      ? /^(yes|on)$/i.test(text)
      : (parseBoolean(text.toLowerCase()) ?? text);
  }
  if (!(schema instanceof z.ZodNumber)) return text;
  // To some, 10.000 is ten thousand.
  if (schema.isInt && /^\d{1,3}\.\d{3}$/.test(text)) return text;
  return /^[+-]?(\d+(_\d+)*(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)
    ? Number(text.replaceAll('_', ''))
    : text;
}

function conformObject(
  schema: z.ZodObject,
  value: Record<string, unknown>,
  path: Path,
  warnings: Problem[],
): unknown {
  const fields = Object.keys(schema.shape);
  const result: Record<string, unknown> = {};
  for (const [name, item] of Object.entries(value)) {
    const at = [...path, name];
    const field = fields.includes(name) ? name : fields.find((known) => fold(known) === fold(name));
    if (field === undefined) {
      warnings.push({ path: at, message: `is not a known field${suggestion(name, fields)}` });
      continue;
    }
    if (Object.hasOwn(result, field)) warnings.push({ path: at, message: GIVEN_TWICE });
    result[field] = conform(schema.shape[field], item, at, warnings);
  }
  return result;
}

export const GIVEN_TWICE = 'is given twice; the last one counts';

function suggestion(name: string, fields: string[]): string {
  const start = name.slice(0, 64).toLowerCase();
  const longer = fields.filter((field) => field.startsWith(start));
  if (longer.length > 1) return `; did you mean ${longer.join(' or ')}?`;
  const related = fields.filter(
    (field) => field.startsWith(start) || distance(start, field) <= field.length / 2,
  );
  return related.length > 0
    ? `; did you mean ${closest(start, related)}?`
    : `; the fields here are ${fields.join(', ')}`;
}
