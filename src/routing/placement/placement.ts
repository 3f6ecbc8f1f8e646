import { createHash } from 'node:crypto';
import { ownersBy, type PlacementDescription } from '../../base/owners.js';

/** Which instance owns which name. A value: when the members change, the cluster is given a new one. */
export interface Placement {
  /** From which `placementOf` makes the same placement on another thread. */
  readonly description: PlacementDescription;
  /** The URL of every instance. */
  readonly members: readonly string[];
  /** The same on two instances exactly when they agree on every name's owner. */
  readonly fingerprint: string;
  ownerOf(name: string): string;
}

export function placementOf(description: PlacementDescription): Placement {
  const { kind, members } = description;
  const parts = kind === 'hash-mod' ? [description.keyHash, ...members] : [kind, ...members.toSorted()];
  const fingerprint = createHash('sha256').update(parts.join(' ')).digest('hex').slice(0, 16);
  return { description, members, fingerprint, ownerOf: ownersBy(description) };
}
