import { Failure } from '../../base/failure.js';
import { ownersBy } from '../../base/owners.js';
import { type Owns, Tenure } from '../../leases/tenure.js';
import type { Permit } from './calls.js';

const NO_PERMIT = new Failure(
  'unavailable',
  'The owner grants no leases until it is sure of its place in the cluster; retry in a moment.',
);
const MOVING = new Failure('unavailable', 'The resource is moving to another instance; retry in a moment.');

/**
 * Which resources a worker may grant leases on. It is checked here, where the decision is made, as a peer that
 * forwards a call may see other members, and a call may have waited through a freeze.
 */
export class Authority {
  private tenure = new Tenure();
  private permit: Permit | null = null;
  private until = 0;

  /** A single instance needs no permit. A worker that restarts has lost its leases, so its tenure begins anew. */
  constructor(single: boolean, now: number) {
    if (!single) return;
    this.tenure.adopt(() => true, now);
    this.until = Infinity;
  }

  /** If resources may have changed hands, returns the test of whether one that was owned before still is. */
  hold(permit: Permit | null, now: number): Owns | undefined {
    const before = this.permit;
    this.permit = permit;
    this.until = permit?.until ?? 0;
    const sameTerm = permit?.term === before?.term;
    if (sameTerm && String(permit?.placement.members) === String(before?.placement.members)) return undefined;
    if (!sameTerm) this.tenure = new Tenure();
    if (permit === null) return () => false;
    const ownerOf = ownersBy(permit.placement);
    const owns: Owns = (resource) => ownerOf(resource) === permit.self;
    this.tenure.adopt(owns, now);
    return sameTerm ? owns : () => false;
  }

  requirePermit(now: number): void {
    if (now >= this.until) throw NO_PERMIT;
  }

  ownedSince(resource: string): number {
    const since = this.tenure.since(resource);
    if (since === undefined) throw MOVING;
    return since;
  }
}
