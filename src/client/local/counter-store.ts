/** A key's counts in the window that began at `start`, in milliseconds since the epoch, and in the one before. */
export interface Counts {
  readonly start: number;
  readonly current: number;
  readonly previous: number;
}

/** Units to count in the window that begins at `start`. */
export interface Addition {
  readonly start: number;
  readonly windowMillis: number;
  readonly amount: number;
  /** The highest counts at which the units still fit. */
  readonly maxCurrent: number;
  readonly maxPrevious: number;
}

/** Where a `SlidingWindowLimiter` keeps its counts. Limiters that share a store share their limit. */
export interface CounterStore {
  /** The counts as they were last stored, if there are any. */
  get(key: string): Promise<Counts | undefined>;
  /**
   * In one atomic step:
   * 1. If the stored window is older than `start`, move to `start`: `current` becomes `previous` if its window is
   *    the one just before, and older counts are dropped.
   * 2. If the window is now `start` and neither count is above its maximum, add `amount` to `current`, store the
   *    counts for at least two windows, and answer true. Otherwise store nothing, and answer false.
   */
  add(key: string, addition: Addition): Promise<boolean>;
  /** Forgets a key's counts. Without it, the limiter's `reset` fails. */
  reset?(key: string): Promise<void>;
}
