import type { Instant } from '../../base/clock.js';
import type { RulePolicy } from '../../config/rule-book.js';

interface PolicyChange {
  readonly next: RulePolicy;
  readonly at: Instant;
}

/** The earliest change that a key under this policy has yet to follow: a reload, or the end of its override. */
export function nextChange(policy: RulePolicy, key: string, time: Instant): PolicyChange | undefined {
  const { retired } = policy.book;
  const until = policy.override?.until ?? Infinity;
  if (retired !== undefined && retired.time.now < until)
    return { next: retired.next.successorOf(policy, key), at: retired.time };
  if (until > time.now) return undefined;
  const at = { now: until, wall: time.wall - (time.now - until) };
  return { next: policy.book.withOverride(policy, undefined), at };
}
