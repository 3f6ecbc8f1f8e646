import type { KeyHash } from '../../base/owners.js';
import { type Placement, placementOf } from './placement.js';

/** The owner is `members[hash(UTF-8 bytes) mod N]`. */
export function hashMod(members: readonly string[], keyHash: KeyHash): Placement {
  return placementOf({ kind: 'hash-mod', members, keyHash });
}
