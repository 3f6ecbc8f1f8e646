import { isUtf8 } from 'node:buffer';
import type { z } from 'zod';
import { Failure, messageOf, quote } from '../base/failure.js';
import { describePath, validate } from '../config/validate.js';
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

function parseJson(text: string): unknown {
  try {
    return text === '' ? {} : JSON.parse(text);
  } catch (error) {
    throw new Failure('invalid_argument', `The body is not JSON: ${messageOf(error).toWellFormed()}.`);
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

/** Reads a body as JSON, whatever its content type says, and checks it. An empty one is `{}`. */
export function checkedBody<S extends z.ZodType>(
  schema: S,
  bytes: Buffer,
  unknown: UnknownFields,
): z.output<S> {
  if (!isUtf8(bytes))
    throw new Failure('invalid_argument', 'The body is not UTF-8 text; send uncompressed JSON in UTF-8.');
  const text = bytes.toString().trim();
  return (
    (shortcuts.get(schema)?.(text) as z.output<S>) ?? checked(schema, parseJson(text), 'The body', unknown)
  );
}

/** Checks a body or a query, and throws a sentence about the first fault. */
export function checked<S extends z.ZodType>(
  schema: S,
  input: unknown,
  whole: string,
  unknown: UnknownFields,
): z.output<S> {
  const result = validate(schema, input);
  const [problem] = [...(unknown === 'refuse' ? result.warnings : []), ...(result.errors ?? [])];
  if (problem === undefined && result.errors === undefined) return result.value;
  const message = `${describePath(problem.path) || whole} ${problem.message}`;
  throw new Failure('invalid_argument', message.endsWith('?') ? message : `${message}.`);
}
