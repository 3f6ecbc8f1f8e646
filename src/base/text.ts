import { Failure } from './failure.js';

export const MAX_KEY_BYTES = 1024;

/** A key, or any other name of an actor, as it is stored: trimmed, and within bounds. */
export function checkedKey(text: string, what = 'The key'): string {
  const key = text.trim();
  if (key === '') throw new Failure('invalid_argument', `${what} is empty; give at least one character.`);
  if (key.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new Failure('invalid_argument', `${what} is longer than 1,024 bytes; shorten or hash it.`);
  }
  if (!key.isWellFormed()) {
    throw new Failure('invalid_argument', `${what} holds half a surrogate pair; send valid Unicode.`);
  }
  return key;
}

/** A copy that shares no memory with the text it was cut from. V8 keeps a substring's whole source alive. */
export function detach(text: string): string {
  return text.length < 13 ? text : Buffer.from(text).toString();
}

const BOOLEANS = new Map<string, boolean>([
  ...['1', 't', 'T', 'true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['0', 'f', 'F', 'false', 'False', 'FALSE'].map((word) => [word, false] as const),
]);

/** Reads the spellings of Go's `strconv.ParseBool`. */
export function parseBoolean(text: string): boolean | undefined {
  return BOOLEANS.get(text);
}

/** Reads a whole decimal number from `min` to `max`. */
export function parseWhole(text: string, min: number, max: number): number | undefined {
  const value = /^\+?\d{1,16}$/.test(text) ? Number(text) : Number.NaN;
  return value >= min && value <= max ? value : undefined;
}

export function describeRange(min: number, max: number): string {
  return `a whole number from ${min} to ${max}`;
}
