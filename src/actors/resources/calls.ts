import type { FailureData } from '../../base/failure.js';
import type { PlacementDescription } from '../../base/owners.js';
import type { Algorithm, Kind } from '../../leases/algorithm.js';
import type { Band } from '../../leases/demand.js';
import type { Ask, Claim } from '../../leases/lease-book.js';

export interface Lease extends Claim {
  /** In seconds. */
  readonly refresh: number;
}

export interface Granted extends Lease {
  readonly safeCapacity?: number;
  /** For a server, which shares its lease in the same way. */
  readonly algorithm?: Algorithm;
}

export interface ResourceSummary {
  id: string;
  capacity: number;
  has: number;
  wants: number;
  clients: number;
  learning: boolean;
  learning_seconds_left: number;
  full_capacity: number;
  safe_capacity: number;
  algorithm: Kind;
  description?: string;
}

export interface ResourceReport extends ResourceSummary {
  leases: { client_id: string; has: number; wants: number; expiry_time: number }[];
}

/** A member's right to grant leases on the resources that a placement gives it. */
export interface Permit {
  /** While this stays the same, no other instance has granted what the placements gave to this one. */
  readonly term: string;
  readonly self: string;
  readonly placement: PlacementDescription;
  /** On the monotonic clock. */
  readonly until: number;
}

/** What a resource has to tell the parent. With no bands, it gives its lease back. */
export interface ParentAsk {
  readonly resource: string;
  readonly server: string;
  readonly bands: readonly Band[];
  readonly has?: Lease;
}

export type ParentAnswer = { server: string } & ({ granted: Granted } | { failure: FailureData });

export interface ResourceCalls {
  getLease(ask: Ask & { server: boolean }): Granted;
  releaseLease(args: { client: string }): null;
  /** `cut` is false for a report that comes too soon after another. */
  reportOverload(args: null): { cut: boolean; capacity: number };
  reportResource(args: { limit: number }): ResourceReport;

  // These go to a worker, whatever the name.
  /** The first by id, and how many workers the instance has. */
  listResources(args: { limit: number }): { resources: ResourceSummary[]; workers: number };
  /** Null withdraws it. */
  holdPermit(permit: Permit | null): null;
  takeParentAsks(args: null): ParentAsk[];

  parentAnswered(answer: ParentAnswer): null;
}
