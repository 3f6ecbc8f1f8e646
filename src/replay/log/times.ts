import { DAY_MILLIS } from '../../limits/calendar.js';
import type { OffsetAt } from '../../limits/time-zone.js';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/;
const CLOCK = '(\\d\\d?):(\\d\\d)(?::(\\d\\d)(?:[.,](\\d+))?)?\\s*(?:([ap])\\.?m\\.?)?';
const ZONE = '(z|utc|gmt)?\\s*(?:([+-])(\\d\\d?):?(\\d\\d)?)?\\s*(\\(.*\\)|[a-z]+)?';
const DATE_AND_TIME = new RegExp(`^(.{5,40}?)(?:t|[\\s,:@_]+(?:at )?)${CLOCK}\\s*${ZONE}$`, 'i');
const COMPACT = /^(20\d\d)(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)(\.\d+)?(Z)?$/;
const NUMBER = /^\d+([.,]\d+)?(e\+?\d+)?$/i;
const GROUPED_NUMBER = /^(\d{1,3}([,.\s'])\d{3}(?:\2\d{3})+)([.,]\d+)?$/;

/** Times are believed from 1980 to 2100, which tells seconds from milliseconds, and both from other numbers. */
const [EARLIEST, LATEST] = [Date.UTC(1980, 0), Date.UTC(2100, 0)];
/** Spreadsheets count days from here. */
const SERIAL_ORIGIN = Date.UTC(1899, 11, 30);
const QUARTER_HOUR = 900_000;

const isBelievable = (time: number): boolean => time >= EARLIEST && time < LATEST;

/** A time that can be read in more than one way. The message completes "The time …". */
export class AmbiguousTime extends Error {}

function midnight(year: number, month: number, day: number): number | undefined {
  const time = Date.UTC(year < 100 ? 2000 + year : year, month - 1, day);
  const real = month >= 1 && month <= 12 && new Date(time).getUTCDate() === day;
  return real && isBelievable(time) ? time : undefined;
}

/** A date's midnight in each order that gives a real day. `any` is for a date that shows its own order. */
function readings(text: string): Map<DateOrder | 'any', number> {
  const date = text.toLowerCase().replace(WEEKDAY, '');
  const parts = date.replace(/(?<=\d)(st|nd|rd|th)\b/, '').match(/\d+|[a-z]+/g) ?? [];
  const found = new Map<DateOrder | 'any', number>();
  if (parts.length !== 3) return found;
  const [a, b, c] = parts.map((part) => MONTHS.indexOf(part.slice(0, 3)) + 1 || Number(part));
  const days = { dmy: midnight(c, b, a), mdy: midnight(c, a, b), ymd: midnight(a, b, c) };
  let shown: DateOrder | undefined;
  if (parts[0].length === 4) shown = 'ymd';
  else if (/[a-z]/.test(parts[0])) shown = 'mdy';
  // Where dates are written with points, the day comes first.
  else if (/[a-z]/.test(parts[1]) || (date.includes('.') && days.dmy !== undefined)) shown = 'dmy';
  for (const order of shown ? [shown] : DATE_ORDERS) {
    const day = days[order];
    if (day !== undefined) found.set(shown ? 'any' : order, day);
  }
  return found;
}

const tidy = (text: string): string =>
  text.normalize('NFKC').replace('−', '-').replace(COMPACT, '$1-$2-$3T$4:$5:$6$7$8');

const dateIn = (text: string): string => DATE_AND_TIME.exec(text)?.[1] ?? text;

/** Seconds, milliseconds, microseconds or nanoseconds since 1970. */
function epochTime(value: number): number | undefined {
  // Rounding to microseconds first keeps 0.123 s from becoming 122 ms.
  for (const micros of [1e6, 1e3, 1, 1e-3]) {
    const time = Math.floor(Math.round(value * micros) / 1000);
    if (isBelievable(time)) return time;
  }
  return undefined;
}

export function looksLikeTime(cell: string): boolean {
  const text = tidy(cell.trim());
  return NUMBER.test(text) ? epochTime(Number(text)) !== undefined : readings(dateIn(text)).size > 0;
}

export interface TimeOptions {
  readonly dateOrder?: DateOrder;
  /** The zone of times that give none; UTC by default. */
  readonly zone?: OffsetAt;
}

/** Reads the times of one file, as epoch milliseconds. */
export class TimeReader {
  private readonly zone: OffsetAt | undefined;
  /** The orders that fit every date so far. */
  private orders: readonly DateOrder[];
  private lastText = '';
  private lastTime: number | undefined;
  private lastDate = '';
  private lastMidnight: number | undefined;
  private lastLocal = 0;
  private quarter = Number.NaN;
  private offsets: number[] = [];

  constructor({ dateOrder, zone }: TimeOptions) {
    this.orders = dateOrder ? [dateOrder] : DATE_ORDERS;
    this.zone = zone;
  }

  /** Shows it a time from further on: a 31/01/2024 there settles what 01/02/2024 means. */
  learn(text: string): void {
    this.narrow(readings(dateIn(tidy(text))));
  }

  /** Undefined for what is no time. Throws `AmbiguousTime` rather than guess. */
  read(text: string): number | undefined {
    if (text !== this.lastText) {
      this.lastTime = this.parse(text) ?? this.parse(tidy(text));
      this.lastText = text;
    }
    return this.lastTime;
  }

  private narrow(found: Map<string, number>): void {
    const fitting = this.orders.filter((order) => found.has(order));
    if (fitting.length > 0) this.orders = fitting;
  }

  private parse(text: string): number | undefined {
    if (NUMBER.test(text)) return this.fromNumber(Number(text.replace(',', '.')));
    const match = DATE_AND_TIME.exec(text);
    if (match !== null) return this.fromParts(match);
    const grouped = GROUPED_NUMBER.exec(text);
    if (grouped) return this.parse(grouped[1].replace(/\D/g, '') + (grouped[3] ?? ''));
    const day = this.midnightOf(text);
    return day === undefined ? undefined : this.fromLocal(day);
  }

  private fromNumber(value: number): number | undefined {
    const serial = SERIAL_ORIGIN + Math.round(value * DAY_MILLIS);
    return isBelievable(serial) ? this.fromLocal(serial) : epochTime(value);
  }

  private fromParts(match: RegExpExecArray): number | undefined {
    const [, date, hours, minutes, seconds = 0, fraction, half, utc, sign, zoneHours, zoneMinutes = 0, name] =
      match;
    const day = this.midnightOf(date);
    if (day === undefined || +hours > (half ? 12 : 23) || +minutes > 59 || +seconds > 60) return undefined;
    const hour = half ? (+hours % 12) + (/p/i.test(half) ? 12 : 0) : +hours;
    const millis = fraction === undefined ? 0 : +fraction.slice(0, 3).padEnd(3, '0');
    const local = day + ((hour * 60 + +minutes) * 60 + +seconds) * 1000 + millis;
    if (sign) return local - (sign === '+' ? 60_000 : -60_000) * (+zoneHours * 60 + +zoneMinutes);
    if (utc) return local;
    if (name && !this.zone)
      throw new AmbiguousTime('names its zone by letters that several zones share; give --time-zone');
    return this.fromLocal(local);
  }

  private midnightOf(date: string): number | undefined {
    if (date === this.lastDate) return this.lastMidnight;
    const found = readings(date);
    this.narrow(found);
    const fitting = this.orders.filter((order) => found.has(order));
    if (new Set(fitting.map((order) => found.get(order))).size > 1) {
      const spell = (order: DateOrder): string =>
        `${new Date(found.get(order) as number).toLocaleDateString('en-GB', { dateStyle: 'long', timeZone: 'UTC' })} (--date-order ${order})`;
      throw new AmbiguousTime(`could be on ${fitting.map(spell).join(' or ')}; say which`);
    }
    this.lastDate = date;
    this.lastMidnight = found.get('any') ?? found.get(fitting[0]);
    return this.lastMidnight;
  }

  /** In the hour that the clocks repeat, a time is taken as the one nearer to the line before. */
  private fromLocal(local: number): number {
    const { zone } = this;
    if (zone === undefined) return local;
    const quarter = Math.floor(local / QUARTER_HOUR);
    if (quarter !== this.quarter) {
      const around = [zone(local - DAY_MILLIS), zone(local + DAY_MILLIS)];
      const valid = around.filter((offset) => zone(local - offset) === offset);
      this.offsets = valid.length > 0 ? valid : [around[0]];
      this.quarter = quarter;
    }
    const [first, second = first] = this.offsets;
    const distance = (offset: number): number => Math.abs(local - offset - this.lastLocal);
    this.lastLocal = local - (distance(first) <= distance(second) ? first : second);
    return this.lastLocal;
  }
}
