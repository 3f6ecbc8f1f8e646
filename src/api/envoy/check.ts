import { type DescriptorRule, MAX_UINT32 } from '../../config/envoy/rules.js';
import { isAllowed, isDecided, Outcome, type Verdict } from '../../limits/verdict.js';
import type { AppliedLimit, StatedLimit } from './applied-limit.js';

/** The metrics of one path of rules. Plain data. */
export interface RuleHits {
  readonly domain: string;
  readonly path: string;
  limit: number;
  hits: number;
  within_limit: number;
  near_limit: number;
  over_limit: number;
  shadow_mode: number;
}

/** What a descriptor with a limit asks of its counter. */
export interface Counter {
  readonly key: string;
  readonly cost: number;
  readonly isRefund: boolean;
  readonly limit: AppliedLimit;
  readonly hits: RuleHits;
}

/** One descriptor of a request: what it matched and, once its counter has answered, its status. */
export class Check {
  /** Unset if it matched no limit, brought its own, or was replaced. */
  rule: DescriptorRule | undefined;
  counter: Counter | undefined;
  verdict: Verdict | undefined = undefined;
  /** Whether the counter is over its limit, even if the rule is a shadow. */
  exceeded = false;
  /** Unset if no limit was consulted. */
  stated: StatedLimit | undefined = undefined;
  remaining = 0;
  /** Until the limit starts afresh or, for a refusal, until the request would fit. */
  seconds = 0;

  constructor(rule: DescriptorRule | undefined, counter: Counter | undefined) {
    this.rule = rule;
    this.counter = counter;
    if (this.isUnlimited) this.remaining = MAX_UINT32;
  }

  get isUnlimited(): boolean {
    return this.rule !== undefined && this.counter === undefined;
  }

  get isRefused(): boolean {
    return this.exceeded && !this.rule?.shadow_mode;
  }

  get isUndecided(): boolean {
    return this.verdict !== undefined && !isDecided(this.verdict.outcome);
  }

  record(verdict: Verdict): void {
    const { outcome, retryMillis, resetMillis, windowMillis } = verdict;
    const { limit, isRefund } = this.counter as Counter;
    this.verdict = verdict;
    this.exceeded = !isRefund && !isAllowed(outcome) && isDecided(outcome);
    // No limit was consulted if an admin has lifted it, or if the counter could not be reached.
    const waived = !this.exceeded && windowMillis === 0;
    this.stated = waived ? undefined : limit.statedIn(verdict);
    this.remaining = waived
      ? MAX_UINT32
      : this.exceeded || outcome === Outcome.shadowed
        ? 0
        : Math.min(MAX_UINT32, verdict.remaining);
    this.seconds = Math.ceil((this.exceeded && retryMillis > 0 ? retryMillis : resetMillis) / 1000);
  }
}

export const isQuota = (check: Check, allQuota: boolean): boolean =>
  allQuota ? !check.isUnlimited : check.counter !== undefined && check.rule?.quota_mode === true;

/** A request is over the limit if any ordinary descriptor is, or if it has quota descriptors and all of them are. */
export function isOverLimit(checks: readonly Check[], allQuota: boolean): boolean {
  let quotasRefused = 0;
  let quotasLeft = 0;
  for (const check of checks) {
    if (!isQuota(check, allQuota)) {
      if (check.isRefused) return true;
    } else if (check.isRefused) quotasRefused++;
    else quotasLeft++;
  }
  return quotasRefused > 0 && quotasLeft === 0;
}
