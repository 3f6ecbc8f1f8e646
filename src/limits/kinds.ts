import type { Instant } from '../base/clock.js';
import { CalendarQuota, type CalendarQuotaSpec } from './calendar-quota.js';
import { Concurrency, type ConcurrencySpec } from './concurrency.js';
import { FixedWindow, type FixedWindowSpec } from './fixed-window.js';
import type { Limit } from './limit.js';
import { SlidingWindow, type SlidingWindowSpec } from './sliding-window.js';
import { TokenBucket, type TokenBucketSpec } from './token-bucket.js';

/** The kinds whose whole state is a `Counter`. */
export type RateSpec = FixedWindowSpec | SlidingWindowSpec | TokenBucketSpec | CalendarQuotaSpec;
export type LimitSpec = RateSpec | ConcurrencySpec;

/** A limit with nothing used. */
export function createLimit(spec: LimitSpec, time: Instant): Limit {
  switch (spec.kind) {
    case 'fixed_window':
      return new FixedWindow(spec.limit, spec.windowMillis, time.now);
    case 'sliding_window':
      return new SlidingWindow(spec.limit, spec.windowMillis, time.now);
    case 'token_bucket':
      return new TokenBucket(spec, time.now);
    case 'calendar_quota':
      return new CalendarQuota(spec, time.wall);
    case 'concurrency':
      return new Concurrency(spec);
  }
}

/** A limit to `spec` that carries on from `old`. */
export function replaceLimit(old: Limit, spec: LimitSpec, time: Instant): Limit {
  const next = createLimit(spec, time);
  old.advance(time);
  next.inherit(old, time);
  return next;
}

export function sameSpec(a: LimitSpec | undefined, b: LimitSpec | undefined): boolean {
  if (a === b) return true;
  if (a === undefined || b === undefined) return false;
  return (Object.keys(a) as (keyof LimitSpec)[]).every((field) => a[field] === b[field]);
}
