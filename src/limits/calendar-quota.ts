import type { Instant } from '../base/clock.js';
import { FixedWindow } from './fixed-window.js';
import type { Limit } from './limit.js';

export type Period = 'second' | 'minute' | 'hour' | 'day' | 'week' | 'month' | 'year';

export interface CalendarQuotaSpec {
  readonly kind: 'calendar_quota';
  readonly limit: number;
  readonly period: Period;
}

const DAY = 86_400_000;
const LONGEST: Record<Period, number> = {
  second: 1000,
  minute: 60_000,
  hour: 3_600_000,
  day: DAY,
  week: 7 * DAY,
  month: 31 * DAY,
  year: 366 * DAY,
};
/** The epoch fell on a Thursday, three days into an ISO week. */
const WEEK_SHIFT = 3 * DAY;

/** The start of the UTC period that holds `wall`. */
export function periodStart(period: Period, wall: number): number {
  if (period === 'month' || period === 'year') {
    const date = new Date(wall);
    return Date.UTC(date.getUTCFullYear(), period === 'month' ? date.getUTCMonth() : 0);
  }
  return wall - ((period === 'week' ? wall + WEEK_SHIFT : wall) % LONGEST[period]);
}

/** The end of the period that begins at `start`. */
export function periodEnd(period: Period, start: number): number {
  return periodStart(period, start + LONGEST[period]);
}

/** A fixed window whose edges are the UTC calendar's. `start` is a wall time, and only ever moves forward. */
export class CalendarQuota extends FixedWindow {
  readonly period: Period;

  constructor({ limit, period }: CalendarQuotaSpec, wall: number) {
    super(limit, LONGEST[period], periodStart(period, wall));
    this.period = period;
  }

  override advance(time: Instant): void {
    if (this.millisToReset(time) > 0) return;
    this.start = periodStart(this.period, time.wall);
    this.used = 0;
  }

  override millisToReset({ wall }: Instant): number {
    return periodEnd(this.period, this.start) - wall;
  }

  override covers(at: number, { now, wall }: Instant): boolean {
    return wall - (now - at) >= this.start;
  }

  override inherit(old: Limit, time: Instant): void {
    this.used = Math.ceil(old.usage(time));
    if (old instanceof CalendarQuota && old.period === this.period) this.start = old.start;
  }
}
