import type { Problem } from './conform.js';
import type { KeyRule } from './key-rules.js';

/** Every thread takes in the rules and indexes them in one step. These bounds keep that step short. */
const MAX_DIFFERENT_LIMITS = 30_000;
const MAX_NETWORKS = 20_000;

/** Makes limits that say the same one object, so that each is copied to a thread only once. */
export function shareLimits(rules: readonly KeyRule[]): void {
  const known = new Map<string, unknown>();
  const shared = <T>(value: T): T => {
    const text = JSON.stringify(value);
    if (!known.has(text)) known.set(text, value);
    return known.get(text) as T;
  };
  for (const rule of rules) if (rule.limits) rule.limits = shared(rule.limits.map(shared));
}

/** The rule at which the file as a whole holds too much. Call `shareLimits` first. */
export function excessOf(rules: readonly KeyRule[]): Problem | undefined {
  const limits = new Set<object>();
  let networks = 0;
  for (const [index, rule] of rules.entries()) {
    for (const limit of rule.limits ?? []) limits.add(limit);
    networks += rule.networks?.length ?? 0;
    if (limits.size > MAX_DIFFERENT_LIMITS) {
      const message = `brings the file to more than ${MAX_DIFFERENT_LIMITS} different limits; let keys share plans`;
      return { path: ['keys', index, 'limits'], message };
    }
    if (networks > MAX_NETWORKS) {
      const message = `brings the file to more than ${MAX_NETWORKS} networks; join neighbours into larger ones`;
      return { path: ['keys', index, 'networks'], message };
    }
  }
  return undefined;
}
