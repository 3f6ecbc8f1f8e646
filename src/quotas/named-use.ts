import { type Period, periodAt } from '../limits/calendar.js';

type Counts = Partial<Record<Period, number>>;

/** What one key has used of one named calendar quota. */
export interface QuotaUse {
  /** The limit's. */
  readonly id: string;
  readonly used: number;
  /** The wall time of the latest addition. */
  readonly at: number;
  /** The end of the period in which that fell. */
  readonly until: number;
  /**
   * Only for a quota that has been counted under more than one period: the use in each, as of `at`.
   * `used` and `until` are then those of the one that ends last, which is all that release 0.1.0 reads.
   */
  readonly byPeriod?: Counts;
}

const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

/** Whether a stored record is a key's list of uses. */
export function isQuotaUses(record: unknown): record is QuotaUse[] {
  const isUse = (use: QuotaUse | null): boolean =>
    typeof use?.id === 'string' &&
    [use.used, use.at, use.until, ...Object.values(use.byPeriod ?? {})].every(isCount);
  return Array.isArray(record) && record.every(isUse);
}

const LONGEST_FIRST: readonly Period[] = ['year', 'month', 'week', 'day', 'hour', 'minute', 'second'];

/** A single count does not name its period, so that is told from when it ends. */
function countsOf({ used, at, until, byPeriod }: QuotaUse, likely: Period): Counts {
  if (byPeriod !== undefined) return byPeriod;
  return { [[likely, ...LONGEST_FIRST].find((each) => periodAt(each, at).end === until) ?? likely]: used };
}

/** A period that has no count of its own yet takes over the count, if that was last added to within it. */
export function usedNow(use: QuotaUse | undefined, period: Period, wall: number): number {
  if (use === undefined || wall >= use.until || use.at < periodAt(period, wall).start) return 0;
  return use.byPeriod?.[period] ?? use.used;
}

/**
 * Work that is done is counted whatever the limit, and in every period that the count has been kept
 * under, so a short period never wipes a long one. A clock that has stepped back does not reopen a period.
 */
export function addUse(
  use: QuotaUse | undefined,
  id: string,
  period: Period,
  amount: number,
  wall: number,
): QuotaUse {
  const at = Math.max(wall, use?.at ?? 0);
  const kept = use !== undefined && at < use.until ? countsOf(use, period) : {};
  const periods = LONGEST_FIRST.filter((each) => each === period || each in kept);
  const usedIn = (each: Period): number => Math.min(usedNow(use, each, at) + amount, Number.MAX_SAFE_INTEGER);
  const last = periods.reduce((a, b) => (periodAt(b, at).end > periodAt(a, at).end ? b : a));
  const next = { id, used: usedIn(last), at, until: periodAt(last, at).end };
  if (periods.length === 1) return next;
  return { ...next, byPeriod: Object.fromEntries(periods.map((each) => [each, usedIn(each)])) };
}
