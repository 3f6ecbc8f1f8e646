import type { Counter } from '../limits/limit.js';
import { SlidingWindow } from '../limits/sliding-window.js';

const MINUTE_MILLIS = 60_000;

/** A service's `rate_limit`, on the wall clock so that it can be stored. Gives the new count, or the time to wait. */
export function takeFromMinute(
  limit: number,
  kept: Counter | undefined,
  cost: number,
  wall: number,
): Counter | { retryMillis: number } {
  if (cost > limit) return { retryMillis: MINUTE_MILLIS };
  // A count from a clock a little ahead stands. One from far ahead was made by a wrong clock, and would never drain.
  const count = kept !== undefined && kept.start <= wall + MINUTE_MILLIS ? kept : undefined;
  const now = Math.max(wall, count?.start ?? 0);
  const time = { now, wall: now };
  const window = Object.assign(new SlidingWindow(limit, MINUTE_MILLIS, now), count);
  window.advance(time);
  if (cost > window.remaining(time)) return { retryMillis: window.millisUntil(cost, time) + now - wall };
  return { start: window.start, used: window.used + cost, carry: window.carry };
}
