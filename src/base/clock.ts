/** One reading of both clocks, in whole milliseconds. */
export interface Instant {
  /** Monotonic. It starts from the epoch time at which the process began, and ignores later steps. */
  readonly now: number;
  /** The wall clock, for calendar periods. */
  readonly wall: number;
}

export type Clock = () => Instant;

/** The longest delay `setTimeout` takes. */
export const MAX_TIMER_MILLIS = 2 ** 31 - 1;

const origin = performance.timeOrigin;
let latestWall = 0;

export function monotonicNow(): number {
  return Math.floor(origin + performance.now());
}

/** `wall` stands still while the system's clock is behind its highest reading, so no period begins twice. */
export const systemClock: Clock = () => {
  latestWall = Math.max(latestWall, Date.now());
  return { now: monotonicNow(), wall: latestWall };
};

/** Two processes' clocks differ by this much through rounding alone, which must not move aligned windows. */
export const JITTER_MILLIS = 20;

/**
 * What to add to a monotonic time of the process that read `saved`. Only the wall clock knows how long ago that was;
 * if it went back, no time has passed.
 */
export function shiftBetween(saved: Instant, present: Instant): number {
  const shift = present.now - Math.max(0, present.wall - saved.wall) - saved.now;
  return Math.abs(shift) < JITTER_MILLIS && saved.now <= present.now ? 0 : shift;
}
