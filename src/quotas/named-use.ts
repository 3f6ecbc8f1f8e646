import { type Period, periodAt } from '../limits/calendar.js';

/** What one key has used of one named calendar quota. */
export interface QuotaUse {
  /** The limit's. */
  readonly id: string;
  readonly used: number;
  /** The wall time of the latest addition. */
  readonly at: number;
  /** The end of the period in which that fell. */
  readonly until: number;
}

/** After a change of period, the count stands if it was last added to within the new one. */
export function usedNow(use: QuotaUse | undefined, period: Period, wall: number): number {
  return use !== undefined && wall < use.until && use.at >= periodAt(period, wall).start ? use.used : 0;
}

/** Work that is done is counted whatever the limit. A clock that has stepped back does not reopen a period. */
export function addUse(
  use: QuotaUse | undefined,
  id: string,
  period: Period,
  amount: number,
  wall: number,
): QuotaUse {
  const at = Math.max(wall, use?.at ?? 0);
  const used = Math.min(usedNow(use, period, at) + amount, Number.MAX_SAFE_INTEGER);
  return { id, used, at, until: periodAt(period, at).end };
}
