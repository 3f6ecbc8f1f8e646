import { findZone, firstTimeAt, type OffsetAt } from './time-zone.js';

export type Period = 'second' | 'minute' | 'hour' | 'day' | 'week' | 'month' | 'year';

/** Wall times from `start` up to, but not including, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export const CYCLE_LENGTHS = ['day', 'week', 'month', 'year'] as const;
type CycleLength = (typeof CYCLE_LENGTHS)[number];

export interface CycleRule {
  readonly every: CycleLength;
  /** A wall time at which a cycle begins, past or to come. Without it, cycles are the calendar's periods. */
  readonly anchor?: number;
  /** Every cycle begins on the anchor's day, and at its time of day, in this zone. UTC by default. */
  readonly timeZone?: string;
}

const HOUR = 3_600_000;
export const DAY_MILLIS = 24 * HOUR;
/** Midnight on Monday 1 January 2001, when a day, an ISO week, a month and a year all began. */
const ORIGIN = Date.UTC(2001, 0, 1);
const MEAN_DAYS: Record<CycleLength, number> = { day: 1, week: 7, month: 365.2425 / 12, year: 365.2425 };

/** Asking a named zone for an offset takes microseconds, so each rule's latest span is kept, up to this many. */
const MAX_KEPT = 10_000;
const keptPeriods = new Map<string, Partial<Record<Period, Span>>>();
const keptCycles = new Map<string, Span>();

/** True for an IANA name, such as `Europe/Paris`, and for a fixed offset, such as `+08:00`. */
export function isTimeZone(name: string): boolean {
  return findZone(name) !== undefined;
}

function requireZone(name: string): OffsetAt {
  const zone = findZone(name);
  if (zone !== undefined) return zone;
  throw new RangeError(`${JSON.stringify(name)} is not a time zone; give one like Europe/Paris or +08:00.`);
}

const floorTo = (time: number, length: number): number => Math.floor(time / length) * length;

function holds(span: Span | undefined, wall: number): span is Span {
  return span !== undefined && span.start <= wall && wall < span.end;
}

function keep<T>(kept: Map<string, T>, key: string, value: T): void {
  if (kept.size >= MAX_KEPT) kept.clear();
  kept.set(key, value);
}

/** Always counted from the origin, never from the step before, so the 31st comes back after a short month. */
function stepsAfter(origin: number, every: CycleLength, steps: number): number {
  if (every === 'day' || every === 'week') return origin + steps * MEAN_DAYS[every] * DAY_MILLIS;
  const date = new Date(origin);
  const day = date.getUTCDate();
  // Day 0 of the month after is the last day of the month that is wanted.
  date.setUTCMonth(date.getUTCMonth() + steps * (every === 'year' ? 12 : 1) + 1, 0);
  return date.setUTCDate(Math.min(day, date.getUTCDate()));
}

function findCycle(every: CycleLength, anchor: number | undefined, offsetAt: OffsetAt, wall: number): Span {
  const origin = anchor === undefined ? ORIGIN : anchor + offsetAt(anchor);
  const edge = (steps: number): number =>
    steps === 0 && anchor !== undefined ? anchor : firstTimeAt(offsetAt, stepsAfter(origin, every, steps));
  let steps = Math.floor((wall - origin) / (MEAN_DAYS[every] * DAY_MILLIS));
  let [start, end] = [edge(steps), edge(steps + 1)];
  while (wall < start) [start, end] = [edge(--steps), start];
  while (wall >= end) [start, end] = [end, edge(++steps + 1)];
  return { start, end };
}

/** An hour begins whenever the zone's clocks show a full hour, so an hour that is repeated is two periods. */
function findHour(offsetAt: OffsetAt, wall: number): Span {
  const edges = [offsetAt(wall - 2 * HOUR), offsetAt(wall + 2 * HOUR)]
    .flatMap((offset) => [-1, 0, 1, 2].map((hours) => floorTo(wall + offset, HOUR) - offset + hours * HOUR))
    .filter((edge) => (edge + offsetAt(edge)) % HOUR === 0);
  return {
    start: Math.max(...edges.filter((edge) => edge <= wall)),
    end: Math.min(...edges.filter((edge) => edge > wall)),
  };
}

/** The calendar period that holds `wall`. Weeks begin on Monday. Throws unless `isTimeZone(timeZone)`. */
export function periodAt(period: Period, wall: number, timeZone = 'UTC'): Span {
  if (period === 'second' || period === 'minute') {
    const length = period === 'second' ? 1000 : 60_000;
    const start = floorTo(wall, length);
    return { start, end: start + length };
  }
  const kept = keptPeriods.get(timeZone);
  const latest = kept?.[period];
  if (holds(latest, wall)) return latest;
  const zone = requireZone(timeZone);
  const span = period === 'hour' ? findHour(zone, wall) : findCycle(period, undefined, zone, wall);
  keep(keptPeriods, timeZone, { ...kept, [period]: span });
  return span;
}

/** The billing cycle that holds `wall`. */
export function cycleAt({ every, anchor, timeZone = 'UTC' }: CycleRule, wall: number): Span {
  if (anchor === undefined) return periodAt(every, wall, timeZone);
  const key = `${every} ${anchor} ${timeZone}`;
  const latest = keptCycles.get(key);
  if (holds(latest, wall)) return latest;
  const span = findCycle(every, anchor, requireZone(timeZone), wall);
  keep(keptCycles, key, span);
  return span;
}

/** What the zone's clocks show at `wall`, as the time at which UTC's show the same. */
export function localTimeOf(wall: number, timeZone = 'UTC'): number {
  return wall + requireZone(timeZone)(wall);
}

/** The reverse of `localTimeOf`: when the zone's clocks first reach `local`. */
export function wallTimeOf(local: number, timeZone = 'UTC'): number {
  return firstTimeAt(requireZone(timeZone), local);
}
