import type { ConcurrencySpec } from './concurrency.js';
import type { RateSpec } from './kinds.js';

export const MAX_LIMITS = 8;

/** One of a key's limits. */
export interface LimitRule {
  /** Unique in its list, and safe inside a quoted string of an HTTP header. */
  readonly name: string;
  readonly spec: RateSpec;
  /** The limit counts this one of a request's `units`, instead of its cost. */
  readonly unit?: string;
  /** It counts and reports, while the others enforce. */
  readonly shadow?: boolean;
}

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
