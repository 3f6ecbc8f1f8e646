import { isUtf8 } from 'node:buffer';
import type { z } from 'zod';
import { Failure, quote } from '../base/failure.js';
import { atOnce, type Steps } from '../base/steps.js';
import type { Findings } from '../config/check-whole.js';
import { describePath, type Validated, validate, validateInSteps } from '../config/validate.js';
import { inSlices } from './body.js';
import { readJson } from './json.js';
import { escapeHighBytes } from './target.js';

/** A path segment as text. */
export function decodeSegment(raw: string): string {
  if (!/[%\x80-\xff]/.test(raw)) return raw;
  try {
    return decodeURIComponent(escapeHighBytes(raw));
  } catch {
    throw new Failure(
      'invalid_argument',
      `${quote(raw)} is not percent-encoded UTF-8; write a literal % as %25.`,
    );
  }
}

/** What to do with a field that the schema does not know. Refuse where a misspelling would change what is stored or billed. */
export type UnknownFields = 'ignore' | 'refuse';

const shortcuts = new WeakMap<z.ZodType, (text: string) => unknown>();

/** Gives a hot route's schema a quicker reader. That must give what the schema would, or else nothing. */
export function withShortcut<S extends z.ZodType>(
  schema: S,
  read: (text: string) => z.output<S> | undefined,
): S {
  shortcuts.set(schema, read);
  return schema;
}

/** Changes a body's value before it is checked. */
export type Amend = (value: unknown) => unknown;

/**
 * Reads a body as JSON, whatever its content type says, and checks it. An empty one is `{}`. A large one is read in
 * slices, and no further than its first fault.
 */
export function checkedBody<S extends z.ZodType>(
  schema: S,
  bytes: Buffer,
  unknown: UnknownFields,
  amend?: Amend,
): Promise<z.output<S>> {
  return inSlices(bytes.length, bodyInSteps(schema, bytes, unknown, amend));
}

/** `checkedBody` at once, for a body of up to `SMALL_BODY_BYTES`. It refuses unknown fields. */
export function checkedSmallBody<S extends z.ZodType>(schema: S, bytes: Buffer): z.output<S> {
  return atOnce(bodyInSteps(schema, bytes, 'refuse', undefined));
}

function textOf(bytes: Buffer): string {
  const text = bytes.toString();
  if (text.includes('\ufffd') && !isUtf8(bytes))
    throw new Failure('invalid_argument', 'The body is not UTF-8 text; send uncompressed JSON in UTF-8.');
  return text.trim();
}

function* bodyInSteps<S extends z.ZodType>(
  schema: S,
  bytes: Buffer,
  unknown: UnknownFields,
  amend: Amend | undefined,
): Steps<z.output<S>> {
  const text = textOf(bytes);
  const usual = amend ? undefined : shortcuts.get(schema)?.(text);
  if (usual !== undefined) return usual as z.output<S>;
  yield;
  const value = yield* readJson(text);
  yield;
  return yield* checkedInSteps(schema, amend ? amend(value) : value, 'The body', unknown);
}

/** `checked` for input that may be large, to be run by `inSlices`. */
export function* checkedInSteps<S extends z.ZodType>(
  schema: S,
  input: unknown,
  whole: string,
  unknown: UnknownFields,
): Steps<z.output<S>> {
  const isFaulty = ({ errors, warnings }: Findings): boolean =>
    errors.length > 0 || (unknown === 'refuse' && warnings.length > 0);
  return valueOrFault(yield* validateInSteps(schema, input, isFaulty), whole, unknown);
}

/** Checks a query or a value, and throws a sentence about the first fault. */
export function checked<S extends z.ZodType>(
  schema: S,
  input: unknown,
  whole: string,
  unknown: UnknownFields,
): z.output<S> {
  return valueOrFault(validate(schema, input), whole, unknown);
}

function valueOrFault<T>(result: Validated<T>, whole: string, unknown: UnknownFields): T {
  const [problem] = [...(unknown === 'refuse' ? result.warnings : []), ...(result.errors ?? [])];
  if (problem === undefined && result.errors === undefined) return result.value;
  const message = `${describePath(problem.path) || whole} ${problem.message}`;
  throw new Failure('invalid_argument', message.endsWith('?') ? message : `${message}.`);
}
