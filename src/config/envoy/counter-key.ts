import { createHash } from 'node:crypto';
import { MAX_KEY_BYTES } from '../../base/text.js';
import type { Entries } from './rule-tree.js';

/** The marks that separate a key's parts, white space, control characters, and halves of surrogate pairs. */
const SPECIAL = /[%,=\s\p{Cc}\p{Cs}]/gu;
const PLAIN = /^[!-$&-+\--<>-~]*$/;
/** How much of a long key is kept before its hash. */
const READABLE_LENGTH = 200;

function escapeCharacter(character: string): string {
  const hex = character.charCodeAt(0).toString(16).toUpperCase();
  return hex.length <= 2 ? `%${hex.padStart(2, '0')}` : `%u${hex.padStart(4, '0')}`;
}

const escaped = (text: string): string => (PLAIN.test(text) ? text : text.replace(SPECIAL, escapeCharacter));

function spelledOut(domain: string, entries: Entries): string {
  let key = `envoy:${escaped(domain)}`;
  for (let at = 0; at < entries.length; at += 2)
    key += `,${escaped(entries[at])}=${escaped(entries[at + 1])}`;
  return key;
}

/** No key that is spelled out holds `%#`. */
function hashed(domain: string, entries: Entries): string {
  const hash = createHash('sha256');
  for (const part of [domain, ...entries]) hash.update(`${part.length}:`).update(part, 'utf16le');
  const cut = (text: string): string => text.slice(0, READABLE_LENGTH);
  const start = cut(spelledOut(cut(domain), entries.slice(0, 8).map(cut))).toWellFormed();
  return `${start}%#${hash.digest('base64url')}`;
}

/**
 * The key of a descriptor's counter, such as `envoy:shop,plan=free,user=ann@1m`. Different descriptors get different
 * keys. So do different windows, which a request may choose. A key too long to be one ends in a hash of the whole.
 */
export function counterKey(domain: string, entries: Entries, window: string): string {
  let length = domain.length + entries.length;
  for (const text of entries) length += text.length;
  if (length <= MAX_KEY_BYTES) {
    const key = `${spelledOut(domain, entries)}@${window}`;
    if (key.length * 3 <= MAX_KEY_BYTES || Buffer.byteLength(key) <= MAX_KEY_BYTES) return key;
  }
  return `${hashed(domain, entries)}@${window}`;
}
