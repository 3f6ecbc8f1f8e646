import type { Instant } from '../base/clock.js';
import { CalendarQuota, type CalendarQuotaSpec, PERIOD_MILLIS } from './calendar-quota.js';
import { Concurrency, type ConcurrencySpec } from './concurrency.js';
import { AlignedWindow, FixedWindow, type FixedWindowSpec } from './fixed-window.js';
import type { Limit } from './limit.js';
import { SlidingWindow, type SlidingWindowSpec } from './sliding-window.js';
import { TokenBucket, type TokenBucketSpec } from './token-bucket.js';

/** The kinds that count units over time. */
export type RateSpec = FixedWindowSpec | SlidingWindowSpec | TokenBucketSpec | CalendarQuotaSpec;
export type LimitSpec = RateSpec | ConcurrencySpec;

/** A limit with nothing used. */
export function createLimit(spec: LimitSpec, time: Instant): Limit {
  switch (spec.kind) {
    case 'fixed_window':
      return new (spec.aligned ? AlignedWindow : FixedWindow)(spec.limit, spec.windowMillis, time.now);
    case 'sliding_window':
      return new SlidingWindow(spec.limit, spec.windowMillis, time.now);
    case 'token_bucket':
      // A bucket that never refills would have to be kept for ever.
      return spec.limit === 0
        ? new FixedWindow(0, spec.windowMillis, time.now)
        : new TokenBucket(spec, time.now);
    case 'calendar_quota':
      return new CalendarQuota(spec, time.wall);
    case 'concurrency':
      return new Concurrency(spec);
  }
}

/** The time in which a limit allows `spec.limit` units. */
export function windowOf(spec: LimitSpec): number {
  if (spec.kind === 'concurrency') return spec.holdMillis;
  return spec.kind === 'calendar_quota' ? PERIOD_MILLIS[spec.period] : spec.windowMillis;
}

export function sameSpec(a: LimitSpec, b: LimitSpec): boolean {
  if (a === b) return true;
  for (const field in a) if (a[field as keyof LimitSpec] !== b[field as keyof LimitSpec]) return false;
  for (const field in b) if (a[field as keyof LimitSpec] !== b[field as keyof LimitSpec]) return false;
  return true;
}
