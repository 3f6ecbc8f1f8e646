import type { Instant } from '../base/clock.js';

export const MAX_UNITS = 1e9;
export const MIN_WINDOW_MILLIS = 10;
export const MAX_WINDOW_MILLIS = 366 * 24 * 3600 * 1000;

/** The three numbers in which a limit keeps its count. What each means is up to the kind. */
export interface Counter {
  start: number;
  used: number;
  carry: number;
}

/** Units that a limit gave out earlier. */
export interface Taken {
  readonly cost: number;
  /** The monotonic time of the take. */
  readonly at: number;
  readonly holder: string;
}

/**
 * One limit on one key. Time is always an argument and never goes back. Call `advance` first: the other
 * methods speak of the time it was last given.
 */
export interface Limit extends Counter {
  /** The most units that can ever fit at once. */
  readonly size: number;
  /** How long `size` units take to come back. */
  readonly cycleMillis: number;
  advance(time: Instant): void;
  /** The units that count against the limit. It may be a fraction, or above `size` after a reload. */
  usage(time: Instant): number;
  /** The whole units that fit, never negative. */
  remaining(time: Instant): number;
  /** How long until `cost` fits if nothing else happens; 0 if it fits. `cost` is at most `size`. */
  millisUntil(cost: number, time: Instant): number;
  /** How long until the limit starts afresh. */
  millisToReset(time: Instant): number;
  /** Counts the units. The caller has seen that they fit. */
  take(cost: number, time: Instant, holder: string): void;
  /** Whether units taken at the monotonic time `at` belong to the present count. */
  covers(at: number, time: Instant): boolean;
  /** Gives back what is still counted of a take, and says whether any was. The caller ensures "once". */
  refund(taken: Taken, time: Instant): boolean;
  /** Carries on from the limit that this one replaces, which may be of another kind. */
  inherit(old: Limit, time: Instant): void;
}
