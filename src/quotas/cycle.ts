import { periodStart } from '../limits/calendar-quota.js';

export const CYCLE_LENGTHS = ['day', 'week', 'month', 'year'] as const;
export const DAY_MILLIS = 86_400_000;

export interface CycleRule {
  readonly every: (typeof CYCLE_LENGTHS)[number];
  /** A wall time at which a cycle begins, past or to come. Without it, cycles are the UTC calendar's. */
  readonly anchor?: number;
}

/** From `start` up to, but not including, `end`. */
export interface Cycle {
  readonly start: number;
  readonly end: number;
}

/** Each edge is reckoned from the anchor, never from the edge before, so the 31st comes back after a short month. */
function monthsAfter(anchor: Date, months: number): number {
  const [year, month] = [anchor.getUTCFullYear(), anchor.getUTCMonth() + months];
  const lastDay = Date.UTC(year, month + 1, 0);
  return Math.min(Date.UTC(year, month, anchor.getUTCDate()), lastDay) + (anchor.getTime() % DAY_MILLIS);
}

/** The cycle that holds `wall`. */
export function cycleAt({ every, anchor }: CycleRule, wall: number): Cycle {
  const origin = anchor ?? periodStart(every, wall);
  if (every === 'day' || every === 'week') {
    const length = every === 'day' ? DAY_MILLIS : 7 * DAY_MILLIS;
    const start = origin + Math.floor((wall - origin) / length) * length;
    return { start, end: start + length };
  }
  const step = every === 'month' ? 1 : 12;
  const [from, to] = [new Date(origin), new Date(wall)];
  const apart = (to.getUTCFullYear() - from.getUTCFullYear()) * 12 + to.getUTCMonth() - from.getUTCMonth();
  const months = Math.floor(apart / step) * step;
  const edge = monthsAfter(from, months);
  return edge <= wall
    ? { start: edge, end: monthsAfter(from, months + step) }
    : { start: monthsAfter(from, months - step), end: edge };
}

/** Without the milliseconds, unless there are some. */
export const timeToJson = (wall: number): string => new Date(wall).toISOString().replace('.000Z', 'Z');

export function cycleToJson({ start, end }: Cycle): { start: string; end: string } {
  return { start: timeToJson(start), end: timeToJson(end) };
}
