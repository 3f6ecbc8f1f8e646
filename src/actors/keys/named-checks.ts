import type { Instant } from '../../base/clock.js';
import { Counts } from '../../limits/counts.js';
import { decide } from '../../limits/decide.js';
import { isQuota, type LimitDefinition } from '../../limits/definition.js';
import { addFigures } from '../../limits/figures.js';
import { createLimit } from '../../limits/kinds.js';
import { Outcome, type Reading, Verdict } from '../../limits/verdict.js';
import type { NamedState, NamedTake, QuotaUses } from './calls.js';
import type { KeyEngine } from './engine.js';
import type { KeyActor } from './key-actor.js';
import { NamedCounts } from './named-counts.js';

// Named checks, put to the one routine that decides. A check asks for 1 of each limit that it names.

interface Check {
  readonly limits: readonly LimitDefinition[];
  readonly quotaUses?: QuotaUses;
  /** Unset for a peek. */
  readonly holder?: string;
}

/** Acts on a key's named counts, which it has only while there are any. */
export function withNamed<T>(actor: KeyActor, act: (named: NamedCounts) => T): T {
  const named = actor.named ?? new NamedCounts(actor.host.budgets);
  try {
    return act(named);
  } finally {
    actor.named = named.empty ? undefined : named;
  }
}

function countsOf(named: NamedCounts, { limits, quotaUses = [] }: Check, time: Instant): Counts {
  return new Counts(
    limits.map(({ id, spec }) => ({ name: id, spec })),
    limits.map((limit, place) =>
      isQuota(limit)
        ? Object.assign(createLimit(limit.spec, time), { used: quotaUses[place] ?? 0 })
        : named.under(limit.id, limit.spec, time),
    ),
  );
}

/** A key's rules do not bear on its named limits, but a denial, a block or a pause refuses those too. */
function conditionsOf({ policy, blockedUntil, pausedUntil }: KeyActor) {
  const enforced = !policy.shadow && !policy.unlimited;
  return {
    policy: { deny: policy.deny && enforced, shadow: false, unlimited: false },
    blockedUntil: enforced ? blockedUntil : 0,
    pausedUntil,
  };
}

function statesOf(
  outcome: Outcome,
  counts: Counts,
  actor: KeyActor,
  taken: boolean,
  time: Instant,
): NamedState[] {
  const verdict = new Verdict(outcome);
  const effect = taken ? 'taken' : 'none';
  const request = {
    cost: 1,
    units: undefined,
    effect,
    shadowsOver: 0,
    ahead: undefined,
    detailed: true,
  } as const;
  addFigures(verdict, counts, conditionsOf(actor), request, time);
  const byLimits =
    outcome === Outcome.granted || outcome === Outcome.refused || outcome === Outcome.neverFits;
  return counts.limits.map((limit, place) => {
    const allowed = byLimits && (verdict.limits as Reading[])[place].allowed;
    const [used, remaining] = [limit.usage(time), limit.remaining(time)];
    return allowed
      ? { allowed, used, remaining }
      : { allowed, used, remaining, retryMillis: verdict.retryMillis };
  });
}

/** With a holder, takes one from each throttle and set of slots if all the limits allow. Quotas are only looked at. */
export function checkNamed(
  engine: KeyEngine,
  actor: KeyActor,
  check: Check,
  time: Instant,
): { outcome: Outcome; states: NamedState[] } {
  return withNamed(actor, (named) => {
    const { limits, holder } = check;
    const counts = countsOf(named, check, time);
    const outcome = decide(counts, conditionsOf(actor), 1, undefined, true, time);
    const takes = holder !== undefined && outcome === Outcome.granted;
    if (takes) {
      engine.admit(actor, time);
      named.requireRoom(limits.filter((limit) => !isQuota(limit)));
    }
    for (const [place, limit] of limits.entries()) {
      if (holder === undefined || isQuota(limit)) continue;
      if (takes) counts.limits[place].take(1, time, holder);
      named.keep(limit.id, limit.spec, counts.limits[place], time);
    }
    return { outcome, states: statesOf(outcome, counts, actor, takes, time) };
  });
}

/** Gives back what a check took `at` a time. */
export function refundNamed(actor: KeyActor, { limits, holder }: NamedTake, at: number, time: Instant): void {
  withNamed(actor, (named) => {
    for (const { id, spec } of limits) named.refund(id, spec, { cost: 1, at, holder }, time);
  });
}
