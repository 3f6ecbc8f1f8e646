import type { Instant } from '../base/clock.js';
import type { Units } from './amounts.js';
import type { Counts } from './counts.js';
import type { Policy } from './policy.js';
import { isAllowed, Outcome } from './verdict.js';

/** What bears on a key's requests besides its counts. The times are monotonic, and 0 for none. */
export interface Conditions {
  readonly policy: Pick<Policy, 'deny' | 'shadow' | 'unlimited'>;
  readonly blockedUntil: number;
  readonly pausedUntil: number;
}

/**
 * The one routine that decides, for takes, waiters, peeks and named checks alike. It changes nothing.
 * `first` is whether nobody waits ahead of the request.
 */
export function decide(
  counts: Counts,
  { policy, blockedUntil, pausedUntil }: Conditions,
  cost: number,
  units: Units | undefined,
  first: boolean,
  time: Instant,
): Outcome {
  let outcome: Outcome;
  if (policy.deny) outcome = Outcome.denied;
  else if (policy.unlimited) outcome = Outcome.passed;
  else if (blockedUntil > time.now) outcome = Outcome.blocked;
  else outcome = counts.check(cost, units, time);
  if (outcome === Outcome.granted && !first) outcome = Outcome.refused;
  if (policy.shadow && !isAllowed(outcome)) outcome = Outcome.shadowed;
  const mayPass = isAllowed(outcome) || outcome === Outcome.refused;
  return mayPass && pausedUntil > time.now ? Outcome.paused : outcome;
}
