export const THRESHOLDS = ['free_warn', 'free_max', 'over_warn', 'over_max'] as const;
export type Threshold = (typeof THRESHOLDS)[number];

/** One service's limits, in units. */
export interface ServiceLimits {
  /** A minute's worth. */
  readonly rate_limit?: number;
  readonly free_warn?: number;
  readonly free_max: number;
  readonly over_warn?: number;
  readonly over_max: number;
}

export interface Usage {
  readonly valid: number;
  readonly over: number;
  readonly limited: number;
}

export const NO_USAGE: Usage = { valid: 0, over: 0, limited: 0 };

/** Refused units have no limit to bound them, so they stop where whole numbers would cease to be exact. */
export function addUsage(a: Usage, b: Usage): Usage {
  return {
    valid: a.valid + b.valid,
    over: a.over + b.over,
    limited: Math.min(a.limited + b.limited, Number.MAX_SAFE_INTEGER),
  };
}

/** The free units that can still be spent. */
export function freeRemaining({ free_max, over_max }: ServiceLimits, { valid, over }: Usage): number {
  return Math.max(0, Math.min(free_max, over_max - over) - valid);
}

/** What a spend adds to a cycle's usage: valid and over units or, if it would pass the hard limit, only limited. */
export function splitSpend(limits: ServiceLimits, used: Usage, cost: number): Usage {
  if (cost > limits.over_max - used.valid - used.over) return { valid: 0, over: 0, limited: cost };
  const valid = Math.min(cost, freeRemaining(limits, used));
  return { valid, over: cost - valid, limited: 0 };
}

/**
 * The thresholds that stand reached once `spend` is part of `used`. Large spends may never land on the hard limit, so
 * a refusal reaches it too, unless the spend is one that no cycle could hold.
 */
export function thresholdsReached(limits: ServiceLimits, used: Usage, spend: Usage): Threshold[] {
  return THRESHOLDS.filter((threshold) => {
    if (threshold === 'over_max' && spend.limited > 0 && spend.limited <= limits.over_max) return true;
    const units = threshold === 'free_warn' || threshold === 'free_max' ? used.valid : used.valid + used.over;
    return units >= (limits[threshold] ?? Infinity);
  });
}
