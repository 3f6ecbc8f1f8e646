import type { Instant } from '../base/clock.js';
import { inLargestUnit } from '../base/duration.js';
import type { Counts } from './counts.js';
import type { Conditions } from './decide.js';
import { type Answered, addFigures, addGrantFigures } from './figures.js';
import type { CountRule } from './policy.js';
import { holderOf, type Issuer, suffixOf } from './request-id.js';
import { isAllowed, isDecided, Outcome, type Take, Verdict } from './verdict.js';
import { priorityOf, type WaitQueue } from './wait-queue.js';

/** The outcomes that the counts decided, as against a denial, a block, a pause or no limit at all. */
const BY_COUNTS: ReadonlySet<Outcome> = new Set([
  Outcome.granted,
  Outcome.shadowed,
  Outcome.refused,
  Outcome.neverFits,
]);

function amountsAhead(queue: WaitQueue, priority: number): ((rule: CountRule) => number) | undefined {
  return queue.holdsUp(priority) ? (rule) => queue.amountAhead(priority, rule) : undefined;
}

/** A bucket or a sliding window never starts afresh, so a caller who kept asking too fast would never be served again. */
function wouldStarve(outcome: Outcome, cost: number, { rules }: Counts): boolean {
  return (
    outcome !== Outcome.granted &&
    cost === 1 &&
    rules.some(
      ({ spec, suspended }) => !suspended && (spec.kind === 'token_bucket' || spec.kind === 'sliding_window'),
    )
  );
}

/** Whether one limit, named after its window, decided alone. */
function figuresTellAll(
  outcome: Outcome,
  { rules, limits }: Counts,
  conditions: Conditions,
  time: Instant,
): boolean {
  return (
    (outcome === Outcome.granted || outcome === Outcome.refused) &&
    conditions.blockedUntil <= time.now &&
    rules.length === 1 &&
    !rules[0].shadow &&
    rules[0].name === inLargestUnit(limits[0].cycleMillis)
  );
}

/** Carries out a decision on a key's counts, unless the take is a peek, and makes its verdict. */
export function enact(
  outcome: Outcome,
  take: Take,
  counts: Counts,
  conditions: Conditions,
  queue: WaitQueue | undefined,
  issuer: Issuer,
  time: Instant,
): Verdict {
  const { key, cost, options } = take;
  const units = options?.units;
  const verdict = new Verdict(outcome);
  if (!isDecided(outcome)) return verdict;

  let effect: Answered['effect'] = 'none';
  let shadowsOver = 0;
  const charges =
    options?.mode === 'charge' && !take.peek && BY_COUNTS.has(outcome) && !conditions.policy.deny;
  if (charges && !wouldStarve(outcome, cost, counts)) {
    effect = 'charged';
    counts.charge(cost, units, time);
    // A cost of 0 always fits, but a count that is over its limit already is reported all the same.
    if (outcome === Outcome.granted && counts.isOverdrawn(time))
      verdict.outcome = conditions.policy.shadow ? Outcome.shadowed : Outcome.refused;
  } else if (outcome === Outcome.granted && !take.peek) {
    effect = 'taken';
    shadowsOver = counts.shadowsOver(cost, units, time);
    verdict.suffix = suffixOf(shadowsOver, cost, units);
    const { slots } = counts;
    if (slots !== undefined) verdict.holdMillis = slots.cycleMillis;
    issuer.stamp(verdict, key, cost, time.now);
    counts.take(cost, units, time, slots === undefined ? '' : holderOf(verdict));
    const detailed = options?.detailed;
    if (detailed === 'auto' ? figuresTellAll(outcome, counts, conditions, time) : !detailed) {
      addGrantFigures(verdict, counts, time);
      return verdict;
    }
  }
  if (effect !== 'taken' && isAllowed(verdict.outcome)) {
    if (verdict.outcome === Outcome.granted) verdict.outcome = Outcome.passed;
    issuer.stamp(verdict, key, 0, time.now);
  }
  const ahead = queue && effect === 'none' ? amountsAhead(queue, priorityOf(take)) : undefined;
  const detailed =
    options?.detailed === 'auto'
      ? ahead !== undefined || !figuresTellAll(outcome, counts, conditions, time)
      : options?.detailed === true;
  addFigures(verdict, counts, conditions, { cost, units, effect, shadowsOver, ahead, detailed }, time);
  return verdict;
}
