import { hostname } from 'node:os';
import { Failure } from '../base/failure.js';
import { findSelf } from '../routing/placement/find-self.js';
import type { Placement } from '../routing/placement/placement.js';
import type { Settings } from './settings.js';

/** Who this instance is, and who the others are. */
export interface Membership {
  readonly self: string;
  readonly placement: Placement;
}

/** Undefined for a single instance. */
export async function findMembership(settings: Settings): Promise<Membership | undefined> {
  const { instanceUrls, selfUrl, host, port, keyHash, authEnabled, clusterSecret } = settings;
  if (instanceUrls.length === 0) return undefined;
  const self = await findSelf(instanceUrls, { selfUrl, hostname: hostname(), host, port });
  if (instanceUrls.length === 1) return undefined;
  if (authEnabled && clusterSecret === undefined) {
    throw new Failure(
      'invalid_argument',
      'With auth on, a cluster needs a secret for its peer links; set CLUSTER_SECRET.',
    );
  }
  const { hashMod } = await import('../routing/placement/hash-mod.js');
  return { self, placement: hashMod(instanceUrls, keyHash) };
}
