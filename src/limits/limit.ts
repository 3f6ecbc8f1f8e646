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

/** A limit's state as plain data: its `Counter`, and then whatever else its kind keeps. */
export type PackedCount = (number | string)[];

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
  /** True while the `Counter` is all there is to keep, and it runs out within the usual time. */
  readonly plain: boolean;
  advance(time: Instant): void;
  /** The units that count against the limit. It may be a fraction, or above `size`. */
  usage(time: Instant): number;
  /** The whole units that fit, never negative. */
  remaining(time: Instant): number;
  /** How long until `cost` fits if nothing else happens; 0 if it fits. `cost` is at most `size`. */
  millisUntil(cost: number, time: Instant): number;
  /** How long until the limit starts afresh. */
  millisToReset(time: Instant): number;
  /** Counts the units. The caller has seen that they fit. */
  take(cost: number, time: Instant, holder: string): void;
  /** Counts the units whether or not they fit. */
  charge(cost: number, time: Instant): void;
  /** Whether units taken at the monotonic time `at` belong to the present count. */
  covers(at: number, time: Instant): boolean;
  /**
   * Gives back up to `amount` of a take, by default all, as far as it is still counted, and says whether any was.
   * The caller ensures "once".
   */
  refund(taken: Taken, time: Instant, amount?: number): boolean;
  /** Carries on from the limit that this one replaces, which may be of another kind. Only `carry` calls it. */
  inherit(old: Limit, time: Instant): void;
  /** The whole units that a limit which replaces this one has to count. */
  carriedUsage(time: Instant): number;
  pack(): PackedCount;
  /** For a new limit. `shift` turns the monotonic times of the process that packed into this one's. */
  unpack(packed: PackedCount, shift: number): void;
  /** Adds the use of another limit with the same settings. What both have from `shared` counts once. */
  merge(theirs: this, shared: this | undefined, time: Instant): void;
}

/** One count from two that both grew out of `shared`. Use that one side gave back since stays counted. */
export const mergeCounts = (mine: number, theirs: number, shared = 0): number =>
  Math.max(mine, shared) + Math.max(0, theirs - shared);

/** Sums stay whole numbers, however much is charged. */
export const addUnits = (used: number, more: number): number =>
  Math.min(used + more, Number.MAX_SAFE_INTEGER);
