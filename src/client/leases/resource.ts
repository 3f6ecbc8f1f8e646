import type { EventEmitter } from 'node:events';

export interface LeasedResourceOptions {
  /** How much of the resource this process would use. */
  readonly wants: number;
  /** Higher is served first, if the template has `priorities`; 0 by default. */
  readonly priority?: number;
  /** The capacity until the first lease arrives; 0 by default, and -1 for no limit. */
  readonly initialCapacity?: number;
}

/**
 * This process's share of a resource. It emits `capacity` on each change, and `released` at its end.
 *
 * @example
 * const database = leases.resource('database', { wants: 50 });
 * database.on('capacity', (capacity) => pool.resize(capacity));
 */
export interface LeasedResource extends EventEmitter<{ capacity: [capacity: number]; released: [] }> {
  readonly id: string;
  /** What may be used now; -1 is no limit. */
  readonly capacity: number;
  /** `waiting` until the first lease; `expired` while the capacity is the safe capacity. */
  readonly state: 'waiting' | 'leased' | 'expired' | 'released';
  readonly wants: number;
  /** A change of more than a fifth is sent within a second; a smaller one goes with the next refresh. */
  setWants(wants: number): void;
  /** Resolves once there is a lease, which may be for 0. Rejects if the daemon refuses, as for a resource with no template. */
  ready(signal?: AbortSignal): Promise<void>;
  /** Tells the daemon that the resource is overloaded. The template must have `backoff_factor`. */
  reportOverload(): Promise<void>;
  /** Drops the capacity to 0 and gives the lease back. If the daemon cannot be told, the lease runs out. */
  release(): Promise<void>;
}
