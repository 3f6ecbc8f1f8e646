import type { RateSpec } from '../../limits/kinds.js';

// The config files of envoyproxy/ratelimit, as plain data.

/** The units, in the order of their numbers on the wire, which begin at 1. */
export const UNITS = ['second', 'minute', 'hour', 'day', 'month', 'year', 'week'] as const;
export type Unit = (typeof UNITS)[number];

const DAY = 86_400_000;
export const UNIT_MILLIS: Record<Unit, number> = {
  second: 1000,
  minute: 60_000,
  hour: 3_600_000,
  day: DAY,
  week: 7 * DAY,
  month: 30 * DAY,
  year: 365 * DAY,
};

export const MAX_UINT32 = 2 ** 32 - 1;
export const ALGORITHMS = ['fixed_window', 'sliding_window', 'token_bucket'] as const;

export interface EnvoyRate {
  readonly requestsPerUnit: number;
  readonly unit: Unit;
  /** The window is this many units; 1 if unset. */
  readonly multiplier?: number;
  readonly algorithm?: (typeof ALGORITHMS)[number];
  readonly burst?: number;
}

export interface EnvoyLimit {
  /** Unset if it is unlimited. */
  readonly rate?: EnvoyRate;
  readonly name?: string;
  readonly replaces?: readonly string[];
}

export interface Metadata {
  readonly [field: string]: MetadataValue;
}
export type MetadataValue = null | boolean | number | string | readonly MetadataValue[] | Metadata;

export interface DescriptorRule {
  readonly key: string;
  /** Empty for any value. */
  readonly value: string;
  /** Unset if what matches is exempt. */
  readonly limit?: EnvoyLimit;
  readonly children?: readonly DescriptorRule[];
  readonly metadata?: Metadata;
  readonly shadow_mode?: true;
  readonly quota_mode?: true;
  readonly share_threshold?: true;
  readonly detailed_metric?: true;
  readonly value_to_metric?: true;
}

/** Each domain's top-level rules. */
export type EnvoyConfig = ReadonlyMap<string, readonly DescriptorRule[]>;

/** What a rule is known by among its siblings, and in the path of a metric. */
export const joined = (key: string, value: string): string => (value === '' ? key : `${key}_${value}`);

/** With `calendarMonths`, a month is the UTC calendar's and not 30 days. */
export function specOf(rate: EnvoyRate, calendarMonths: boolean): RateSpec {
  const { requestsPerUnit: limit, unit, multiplier = 1, algorithm: kind = 'fixed_window' } = rate;
  const windowMillis = multiplier * UNIT_MILLIS[unit];
  if (kind === 'token_bucket') return { kind, limit, windowMillis, burst: rate.burst ?? limit };
  if (kind === 'sliding_window') return { kind, limit, windowMillis };
  if (calendarMonths && unit === 'month' && multiplier === 1)
    return { kind: 'calendar_quota', limit, period: 'month' };
  return { kind, limit, windowMillis, aligned: true };
}
