import { hashText } from './hash.js';
import { xxh32 } from './xxh32.js';

// These hashes are part of the peer protocol: instances of different versions must agree on them.

export type KeyHash = 'xxh32' | 'fnv1a';

/** How names are placed on instances, as plain data. `members` are the instances' URLs. */
export type PlacementDescription =
  | { readonly kind: 'hash-mod'; readonly members: readonly string[]; readonly keyHash: KeyHash }
  | { readonly kind: 'rendezvous'; readonly members: readonly string[] };

export type OwnerOf = (name: string) => string;

/** A placement, and those of its members whose names are with stand-ins. At least one member is not away. */
export interface View {
  readonly placement: PlacementDescription;
  readonly away: readonly string[];
}

const WORKER_SEED = 0x57656972;

let utf8 = Buffer.alloc(0);

/** Writes the text at the start of `utf8`, and returns its length in bytes. */
function encode(text: string): number {
  if (utf8.length < text.length * 3) utf8 = Buffer.alloc(text.length * 6);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 0x7f) return utf8.write(text);
    utf8[at] = code;
  }
  return text.length;
}

function fnv1a(text: string): number {
  const length = encode(text);
  let hash = 0x811c9dc5;
  for (let at = 0; at < length; at++) hash = Math.imul(hash ^ utf8[at], 0x01000193);
  return hash >>> 0;
}

function xxh32Of(text: string): number {
  const length = encode(text);
  return xxh32(utf8, length);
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
  const hash = description.keyHash === 'fnv1a' ? fnv1a : xxh32Of;
  return (name) => members[hash(name) % members.length];
}

export function membersPresent({ placement, away }: View): string[] {
  return placement.members.filter((member) => !away.includes(member));
}

/** Who decides each name: its owner or, while that is away, a stand-in chosen by rendezvous hashing over the rest. */
export function holdersBy(view: View): OwnerOf {
  const { placement, away } = view;
  const ownerOf = ownersBy(placement);
  if (away.length === 0) return ownerOf;
  const standInFor = rendezvous(membersPresent(view));
  return (name) => {
    const owner = ownerOf(name);
    return away.includes(owner) ? standInFor(name) : owner;
  };
}

/** Which of an instance's `count` workers has a name. */
export function workerOf(name: string, count: number): number {
  return count === 1 ? 0 : (hashText(name, WORKER_SEED) >>> 1) % count;
}

/** The names that a lost member held under one view, and that `holder` holds under the next. Plain data. */
export interface Gain {
  readonly lost: string;
  readonly before: View;
  readonly holder: string;
  readonly after: View;
}

export function namesGained({ lost, before, holder, after }: Gain): (name: string) => boolean {
  const [holderBefore, holderAfter] = [holdersBy(before), holdersBy(after)];
  return (name) => holderBefore(name) === lost && holderAfter(name) === holder;
}
