import { createHash } from 'node:crypto';
import xxhash from 'xxhashjs';
import type { Placement } from './placement.js';

function fnv1a(bytes: Buffer): number {
  let hash = 0x811c9dc5;
  for (const byte of bytes) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash >>> 0;
}

const hasher = xxhash.h32(0);
const HASHES = {
  // `digest` leaves the hasher ready for the next key.
  xxh32: (bytes: Buffer): number => hasher.update(bytes).digest().toNumber() >>> 0,
  fnv1a,
};

export type KeyHash = keyof typeof HASHES;

/** The owner is `members[hash(UTF-8 bytes) mod N]`. */
export function hashMod(members: readonly string[], keyHash: KeyHash): Placement {
  const hash = HASHES[keyHash];
  return {
    members,
    fingerprint: createHash('sha256')
      .update([keyHash, ...members].join(' '))
      .digest('hex')
      .slice(0, 16),
    ownerOf: (name) => members[hash(Buffer.from(name)) % members.length],
  };
}
