import { createRequire } from 'node:module';
import type xxhash from 'xxhashjs';

// These hashes are part of the peer protocol: instances of different versions must agree on them.

export type KeyHash = 'xxh32' | 'fnv1a';

/** How names are placed on instances, as plain data. `members` are the instances' URLs. */
export type PlacementDescription =
  | { readonly kind: 'hash-mod'; readonly members: readonly string[]; readonly keyHash: KeyHash }
  | { readonly kind: 'rendezvous'; readonly members: readonly string[] };

export type OwnerOf = (name: string) => string;

function fnv1a(text: string): number {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(text)) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash >>> 0;
}

function loadXxh32(): (text: string) => number {
  const hasher = (createRequire(import.meta.url)('xxhashjs') as typeof xxhash).h32(0);
  // `digest` leaves the hasher ready for the next key.
  return (text) => hasher.update(Buffer.from(text)).digest().toNumber() >>> 0;
}

function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** The member with the highest score for a name owns it. Which of two members beats the other depends on no third. */
function rendezvous(members: readonly string[]): OwnerOf {
  const sorted = members.toSorted();
  const seeds = sorted.map((member) => scramble(fnv1a(member)));
  return (name) => {
    const hash = scramble(fnv1a(name));
    let owner = 0;
    let best = -1;
    for (let index = 0; index < seeds.length; index++) {
      const score = scramble(hash ^ seeds[index]);
      if (score <= best) continue;
      best = score;
      owner = index;
    }
    return sorted[owner];
  };
}

export function ownersBy(description: PlacementDescription): OwnerOf {
  const { members } = description;
  if (description.kind === 'rendezvous') return rendezvous(members);
  const hash = description.keyHash === 'fnv1a' ? fnv1a : loadXxh32();
  return (name) => members[hash(name) % members.length];
}
