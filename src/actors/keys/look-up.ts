import type { Instant } from '../../base/clock.js';
import type { Source } from '../../config/build-policy.js';
import { describeLimit, describePolicy } from '../../config/describe-policy.js';
import { type RateSpec, windowOf } from '../../limits/kinds.js';
import type { Limit } from '../../limits/limit.js';
import type { CountRule, Override } from '../../limits/policy.js';
import type { KeyActor } from './key-actor.js';

/** A key's state in GoCC's names, for its first limit. The optional fields appear only under rules that GoCC does not have. */
export interface KeyReport {
  Key: string;
  Config: {
    WindowMillis: number;
    MaxRequestsPerWindow: number;
    MaxRequestsInQueue: number;
    Algorithm?: string;
    Burst?: number;
    MaxConcurrent?: number;
    HoldMillis?: number;
    Shadow?: true;
    Unlimited?: true;
  };
  NumApprovedThisWindow: number;
  NumDeniedThisWindow: number;
  NumWaiting: number;
  NumHeld?: number;
  /** A sliding window's rate. */
  Rate?: number;
  Found: true;
}

/** One limit on one key, as the API shows it. */
export interface LimitUse {
  name: string;
  description: string;
  algorithm: string;
  unit?: string;
  shadow?: true;
  source: Source | 'named';
  limit: number;
  used: number;
  remaining: number;
  reset_millis: number;
  window_millis: number;
}

/** An override, as the API shows it. */
export interface OverrideView {
  key: string;
  limits?: string[];
  deny?: true;
  unlimited?: true;
  reason?: string;
  set_at: string;
  until: string;
  remaining_millis: number;
}

/** All that is in force on a key, as the API shows it. */
export interface KeyState {
  in_force: string;
  limits: LimitUse[];
  deny?: true;
  unlimited?: true;
  blocked_millis?: number;
  paused_millis?: number;
  override?: OverrideView;
}

export function reportOf(actor: KeyActor, time: Instant): KeyReport {
  const { limits, rates, maxQueue, shadow, unlimited } = actor.policy;
  const rate = limits[0].spec as RateSpec;
  const slots = limits[rates]?.spec;
  const [count] = actor.counts.limits;
  return {
    Key: actor.key,
    Config: {
      WindowMillis: windowOf(rate),
      MaxRequestsPerWindow: rate.limit,
      MaxRequestsInQueue: maxQueue,
      Algorithm: rate.kind === 'fixed_window' ? undefined : rate.kind,
      Burst: rate.kind === 'token_bucket' ? rate.burst : undefined,
      MaxConcurrent: slots?.limit,
      HoldMillis: slots && windowOf(slots),
      Shadow: shadow || undefined,
      Unlimited: unlimited || undefined,
    },
    NumApprovedThisWindow: rate.kind === 'token_bucket' ? count.usage(time) : count.used,
    NumDeniedThisWindow: actor.denied,
    NumWaiting: actor.queue?.size ?? 0,
    NumHeld: slots && actor.held,
    Rate: rate.kind === 'sliding_window' ? count.usage(time) : undefined,
    Found: true,
  };
}

export function useOf(rule: CountRule, source: LimitUse['source'], limit: Limit, time: Instant): LimitUse {
  const used = limit.usage(time);
  return {
    name: rule.name,
    description: describeLimit(rule),
    algorithm: rule.spec.kind,
    unit: rule.unit,
    shadow: rule.shadow || undefined,
    source,
    limit: limit.size,
    used,
    remaining: limit.remaining(time),
    reset_millis: used > 0 ? limit.millisToReset(time) : 0,
    window_millis: limit.cycleMillis,
  };
}

export function viewOf(key: string, override: Override, { now, wall }: Instant): OverrideView {
  return {
    key,
    limits: override.limits?.map(describeLimit),
    deny: override.deny || undefined,
    unlimited: override.unlimited || undefined,
    reason: override.reason,
    set_at: new Date(override.setAt).toISOString(),
    until: new Date(wall + override.until - now).toISOString(),
    remaining_millis: override.until - now,
  };
}

export function stateOf(actor: KeyActor, time: Instant): KeyState {
  if (actor.isIdle(time)) actor.startAfresh(time);
  actor.named?.sweep(time);
  const { policy, counts, named, blockedUntil, pausedUntil } = actor;
  const rules = policy.deny || policy.unlimited ? [] : policy.limits;
  return {
    in_force: describePolicy(policy),
    limits: [
      ...rules.flatMap((rule, i) => (rule.suspended ? [] : useOf(rule, rule.source, counts.limits[i], time))),
      ...[...(named?.counts ?? [])].map(([name, { spec, limit }]) =>
        useOf({ name, spec }, 'named', limit, time),
      ),
    ],
    deny: policy.deny || undefined,
    unlimited: policy.unlimited || undefined,
    blocked_millis: blockedUntil > 0 ? blockedUntil - time.now : undefined,
    paused_millis: pausedUntil > 0 ? pausedUntil - time.now : undefined,
    override: policy.override && viewOf(actor.key, policy.override, time),
  };
}
