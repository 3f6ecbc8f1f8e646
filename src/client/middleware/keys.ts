import { createHash } from 'node:crypto';
import { MAX_KEY_BYTES } from '../../base/text.js';
import { invalid } from '../errors.js';
import { optionCheck, warn } from '../warnings.js';
import type { FromRequest, Incoming } from './incoming.js';

/** Of a key that is too long, this much is kept in front of its hash, so that rules still match it. */
const KEPT_CHARACTERS = 256;

interface HeaderKey {
  readonly header: string;
  /** Uses the value's SHA-256 in its place, so that a secret never shows in pages and logs. */
  readonly hash?: boolean;
}

type Names = string | undefined | readonly (string | undefined)[];
type KeySource<R> = HeaderKey | FromRequest<R, Names>;

/** Where a request's keys come from. In a list, a string is a key that all requests share. */
export type KeyOption<R> = KeySource<R> | readonly (KeySource<R> | string)[];

const checkHeaderKey = optionCheck<HeaderKey>("The middleware's key", { header: true, hash: true });

/** Callers choose parts of keys, and must not be able to choose one that fails. */
export function fitted(text: string): string {
  const key = text.toWellFormed();
  if (Buffer.byteLength(key) <= MAX_KEY_BYTES) return key;
  return `${key.slice(0, KEPT_CHARACTERS).toWellFormed()}#${createHash('sha256').update(key).digest('base64url')}`;
}

/** A header's value gets its name in front, so that no caller can pose as an address or as another rule's key. */
function sourceReader<R>(source: KeySource<R>): FromRequest<Incoming<R>, Names> {
  if (typeof source === 'function') return ({ request }) => source(request);
  if (typeof source?.header !== 'string' || source.header === '')
    throw invalid("key must be a function, { header: 'X-Api-Key' }, or a list of those.");
  checkHeaderKey(source);
  const name = source.header.toLowerCase();
  return (incoming) => {
    const value = incoming.header(name)?.trim();
    return (
      value && `${name}:${source.hash ? createHash('sha256').update(value, 'latin1').digest('hex') : value}`
    );
  };
}

function textOf(name: unknown): string {
  const text = String(name ?? '').trim();
  if (typeof name === 'object' && text.startsWith('[object '))
    warn(`The middleware's key function gave ${text}, which all callers would share. Return a string.`);
  return text;
}

/** Makes the function that names a request's keys. One that is missing or empty becomes the caller's address. */
export function keysReader<R>(
  key: KeyOption<R> | undefined,
  addressOf: (incoming: Incoming<R>) => string,
): (incoming: Incoming<R>) => Promise<string[]> {
  const readers = Array.isArray(key)
    ? key.map((source) => (typeof source === 'string' ? () => source : sourceReader<R>(source)))
    : key === undefined
      ? []
      : [sourceReader(key as KeySource<R>)];
  return async (incoming) => {
    const names: unknown[] = [];
    for (const read of readers) {
      const given = await read(incoming);
      if (Array.isArray(given)) names.push(...given);
      else names.push(given);
    }
    if (names.length === 0) names.push(undefined);
    return names.map((name) => textOf(name) || `ip:${addressOf(incoming)}`);
  };
}
