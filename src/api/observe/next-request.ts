import { formatRoughly } from '../../base/terminal.js';
import { isAllowed, isDecided, NEVER, Outcome, plainTake, type Verdict } from '../../limits/verdict.js';
import type { Router } from '../../routing/router.js';
import type { Explanation } from './schemas.js';

type Limits = NonNullable<Explanation['limits']>;

const CAUSES: Partial<Record<Outcome, string>> = {
  [Outcome.blocked]: 'the key went over a limit, and is blocked',
  [Outcome.paused]: 'the key is paused',
  [Outcome.neverFits]: 'a limit of 0 allows nothing',
};

function usedUp(limits: Limits): string | undefined {
  const full = limits.filter(({ remaining, shadow }) => remaining < 1 && !shadow);
  if (full.length === 0) return undefined;
  return `${full.map(({ description }) => description).join(' and ')} ${full.length > 1 ? 'are' : 'is'} used up`;
}

function summaryOf(
  { outcome, retryMillis }: Verdict,
  { limits = [], override, unlimited }: Explanation,
): string {
  if (outcome === Outcome.denied)
    return override
      ? `Refused for ${formatRoughly(override.remaining_millis)}: an override denies the key.`
      : 'Refused: a rule denies the key.';
  if (outcome === Outcome.shadowed) return 'Allowed, only because its rule is in shadow.';
  if (isAllowed(outcome)) {
    // A limit on a unit, or a named one, has no part in a plain request.
    const others = usedUp(limits);
    return others ? `Allowed, but ${others}.` : `Allowed${unlimited ? ', with no limit' : ''}.`;
  }
  const ruled = limits.filter(({ source, unit }) => source !== 'named' && unit === undefined);
  const cause = CAUSES[outcome] ?? usedUp(ruled) ?? 'others are waiting';
  return `Refused${retryMillis === NEVER ? '' : ` for ${formatRoughly(retryMillis)}`}: ${cause}.`;
}

/** What a request would be told now, and why. It is a peek, so it changes nothing. */
export async function nextRequest(
  router: Router,
  explanation: Explanation,
): Promise<Explanation['next_request']> {
  if (explanation.state_error !== undefined) return undefined;
  const verdict = await new Promise<Verdict>((resolve) =>
    router.take(plainTake(explanation.key, 1, true), resolve),
  );
  if (!isDecided(verdict.outcome)) return undefined;
  return { allowed: isAllowed(verdict.outcome), summary: summaryOf(verdict, explanation) };
}
