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
