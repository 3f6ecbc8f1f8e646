import { periodAt, type Span } from '../limits/calendar.js';
import { parseTime } from './cycle.js';

/** The part of time that a usage report is asked for, as checked ISO text. */
export interface ReportDates {
  readonly at?: string;
  readonly month?: string;
  readonly from?: string;
  readonly to?: string;
}

export interface ReportRange {
  /** A time in the cycle that is wanted; by default now. */
  readonly at?: number;
  /** Whole days, in place of the cycle. */
  readonly days?: Span;
}

export function rangeOf({ at, month, from, to }: ReportDates, wall: number, timeZone?: string): ReportRange {
  if (at !== undefined) return { at: parseTime(at, timeZone) };
  if (month !== undefined) {
    const days = periodAt('month', parseTime(`${month}-01`, timeZone), timeZone);
    return { at: days.start, days };
  }
  if (from === undefined && to === undefined) return {};
  const dayOf = (text: string | undefined, otherwise: number): Span =>
    periodAt('day', text === undefined ? otherwise : parseTime(text, timeZone), timeZone);
  return { days: { start: dayOf(from, 0).start, end: dayOf(to, wall).end } };
}
