import type { Instant } from '../base/clock.js';
import { createLimit, type LimitSpec, sameSpec, windowOf } from './kinds.js';
import type { Limit } from './limit.js';
import type { CountRule } from './policy.js';

// How counts go on under new settings, whether a reload, a request, an override, a redefinition or a move brought them.

/** A limit under `spec` that goes on from `old` as of `time`. Later answers of `old` are as they would have been. */
export function carry(old: Limit, oldSpec: LimitSpec, spec: LimitSpec, time: Instant): Limit {
  old.advance(time);
  if (sameSpec(oldSpec, spec)) return old;
  const next = createLimit(spec, time);
  next.inherit(old, time);
  return next;
}

const sameKindOfAmount = (a: CountRule, b: CountRule): boolean =>
  a.unit === b.unit && (a.spec.kind === 'concurrency') === (b.spec.kind === 'concurrency');

/** In the order in which they are tried. */
const MATCHES: ((old: CountRule, rule: CountRule) => boolean)[] = [
  (old, rule) => old.name === rule.name,
  (old, rule) => old.unlisted === true && rule.unlisted === true,
  (old, rule) => windowOf(old.spec) === windowOf(rule.spec),
];

/** A move or a reload asks the same of `predecessors` for key after key. */
let latest: { oldRules: readonly CountRule[]; rules: readonly CountRule[]; places: number[] } | undefined;

/**
 * For each rule, the place of the old one whose count it takes over, or -1. A count follows its name, and a new name
 * takes over from a vanished limit of the same window and unit.
 */
export function predecessors(oldRules: readonly CountRule[], rules: readonly CountRule[]): readonly number[] {
  if (latest?.oldRules !== oldRules || latest.rules !== rules)
    latest = { oldRules, rules, places: match(oldRules, rules) };
  return latest.places;
}

function match(oldRules: readonly CountRule[], rules: readonly CountRule[]): number[] {
  const places = rules.map(() => -1);
  for (const matches of MATCHES) {
    for (const [index, rule] of rules.entries()) {
      if (places[index] >= 0) continue;
      places[index] = oldRules.findIndex(
        (old, place) => !places.includes(place) && sameKindOfAmount(old, rule) && matches(old, rule),
      );
    }
  }
  return places;
}
