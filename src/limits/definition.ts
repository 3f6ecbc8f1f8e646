import type { CalendarQuotaSpec } from './calendar-quota.js';
import type { ConcurrencySpec } from './concurrency.js';
import type { TokenBucketSpec } from './token-bucket.js';

/** A limit defined once under an id, and applied to keys by the checks that name it. */
export interface LimitDefinition {
  readonly id: string;
  readonly spec: ConcurrencySpec | TokenBucketSpec | CalendarQuotaSpec;
  /** What a quota counts. */
  readonly resource?: string;
}

export type Quota = LimitDefinition & { spec: CalendarQuotaSpec };

export const isQuota = (limit: LimitDefinition): limit is Quota => limit.spec.kind === 'calendar_quota';
