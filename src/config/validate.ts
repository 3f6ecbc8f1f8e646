import { z } from 'zod';
import { quote } from '../base/failure.js';
import { atOnce, type Steps } from '../base/steps.js';
import { describeRange } from '../base/text.js';
import { check } from './check-in-parts.js';
import { FAILED, type Findings } from './check-whole.js';
import { MAX_PROBLEMS, type Path, type Problem } from './conform.js';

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
 * camel; numbers and booleans may be in quotes; null is absent; an unknown field is a warning. It takes time in
 * proportion to the input, and stops at `MAX_PROBLEMS` errors.
 */
export function validate<S extends z.ZodType>(schema: S, input: unknown): Validated<z.output<S>> {
  return atOnce(validateInSteps(schema, input));
}

/** `validate` in short steps, between which a thread may do other work. It ends early once it has found `enough`. */
export function* validateInSteps<S extends z.ZodType>(
  schema: S,
  input: unknown,
  enough = ({ errors }: Findings): boolean => errors.length >= MAX_PROBLEMS,
): Steps<Validated<z.output<S>>> {
  const found: Findings = { errors: [], warnings: [], enough };
  const value = (yield* check(schema, input, [], found)) as z.output<S>;
  const { errors, warnings } = found;
  return value === FAILED ? { errors, warnings } : { value, warnings };
}
