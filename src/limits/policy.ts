import type { ConcurrencySpec } from './concurrency.js';
import type { RateSpec } from './kinds.js';

/** Everything that decides the answers for one key. Keys with the same settings share one. */
export interface Policy {
  readonly rate: RateSpec;
  /** A bound on requests in progress, on top of the rate. Each holds one slot, whatever its cost. */
  readonly slots: ConcurrencySpec | undefined;
  readonly maxQueue: number;
  /** Count and report, but allow what would be refused. */
  readonly shadow: boolean;
  readonly unlimited: boolean;
}
