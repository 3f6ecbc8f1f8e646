import { Failure } from '../../base/failure.js';
import { ownersBy } from '../../base/owners.js';
import { type Owns, Tenure } from '../../leases/tenure.js';
import type { Mandate } from './calls.js';

const NO_MANDATE = new Failure(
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
  private mandate: Mandate | null = null;
  private until = 0;

  /** A single instance needs no mandate. A worker that restarts has lost its leases, so its tenure begins anew. */
  constructor(single: boolean, now: number) {
    if (!single) return;
    this.tenure.adopt(() => true, now);
    this.until = Infinity;
  }

  /** If resources may have changed hands, returns the test of whether one that was owned before still is. */
  hold(mandate: Mandate | null, now: number): Owns | undefined {
    const before = this.mandate;
    this.mandate = mandate;
    this.until = mandate?.until ?? 0;
    const sameTerm = mandate?.term === before?.term;
    if (sameTerm && String(mandate?.placement.members) === String(before?.placement.members))
      return undefined;
    if (!sameTerm) this.tenure = new Tenure();
    if (mandate === null) return () => false;
    const ownerOf = ownersBy(mandate.placement);
    const owns: Owns = (resource) => ownerOf(resource) === mandate.self;
    this.tenure.adopt(owns, now);
    return sameTerm ? owns : () => false;
  }

  requireMandate(now: number): void {
    if (now >= this.until) throw NO_MANDATE;
  }

  ownedSince(resource: string): number {
    const since = this.tenure.since(resource);
    if (since === undefined) throw MOVING;
    return since;
  }
}
