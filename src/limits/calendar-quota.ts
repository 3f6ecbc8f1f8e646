import type { Instant } from '../base/clock.js';
import { DAY_MILLIS, type Period, periodAt } from './calendar.js';
import { FixedWindow } from './fixed-window.js';
import type { Limit, PackedCount } from './limit.js';

export interface CalendarQuotaSpec {
  readonly kind: 'calendar_quota';
  readonly limit: number;
  readonly period: Period;
  /** UTC by default. */
  readonly timeZone?: string;
}

/** The window that answers give for each period. */
export const PERIOD_MILLIS: Record<Period, number> = {
  second: 1000,
  minute: 60_000,
  hour: 3_600_000,
  day: DAY_MILLIS,
  week: 7 * DAY_MILLIS,
  month: 31 * DAY_MILLIS,
  year: 366 * DAY_MILLIS,
};

/** A fixed window whose edges are the calendar's. `start` is a wall time, and only ever moves forward. */
export class CalendarQuota extends FixedWindow {
  private readonly period: Period;
  private readonly timeZone: string | undefined;

  constructor({ limit, period, timeZone }: CalendarQuotaSpec, wall: number) {
    super(limit, PERIOD_MILLIS[period], periodAt(period, wall, timeZone).start);
    this.period = period;
    this.timeZone = timeZone;
  }

  /** It asks only for the present period, as that is the one which `periodAt` keeps. */
  override advance({ wall }: Instant): void {
    const { start } = periodAt(this.period, wall, this.timeZone);
    if (start <= this.start) return;
    this.start = start;
    this.used = 0;
  }

  override millisToReset({ wall }: Instant): number {
    return periodAt(this.period, this.start, this.timeZone).end - wall;
  }

  override covers(at: number, { now, wall }: Instant): boolean {
    return wall - (now - at) >= this.start;
  }

  override inherit(old: Limit, time: Instant): void {
    this.used = old.carriedUsage(time);
    if (old instanceof CalendarQuota && old.period === this.period && old.timeZone === this.timeZone)
      this.start = old.start;
  }

  override unpack(packed: PackedCount): void {
    super.unpack(packed, 0);
  }
}
