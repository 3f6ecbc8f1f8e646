import { isAllowed, NEVER, Outcome, type Reading, type Verdict } from './verdict.js';

export const RATE_HEADER_STYLES = ['x', 'ietf', 'none'] as const;
export type RateHeaderStyle = (typeof RATE_HEADER_STYLES)[number];

type Figures = Pick<
  Verdict,
  'outcome' | 'limit' | 'remaining' | 'retryMillis' | 'resetMillis' | 'windowMillis'
>;

/** One limit, as a worker or a client tells of it. */
type Listed = Pick<Reading, 'name' | 'allowed' | 'limit' | 'remaining' | 'resetMillis' | 'windowMillis'> &
  Partial<Reading>;

const seconds = (millis: number): number => Math.ceil(millis / 1000);

/** Callers are told of the rates that are enforced, each under a name of its own. */
function enforced(verdict: Figures, limits: readonly Listed[] | undefined): Listed[] {
  const rates = limits?.filter(({ shadow, slots }) => !shadow && !slots) ?? [];
  if (rates.length === 0) return [{ ...verdict, name: 'default', allowed: isAllowed(verdict.outcome) }];
  if (rates.length === 1) return rates[0].unlisted === false ? rates : [{ ...rates[0], name: 'default' }];
  return rates.map((rate, place) => {
    const namesakes = rates.slice(0, place).filter(({ name }) => name === rate.name).length;
    return namesakes === 0 ? rate : { ...rate, name: `${rate.name}#${namesakes + 1}` };
  });
}

function addIetfHeaders(headers: string[], verdict: Figures, rates: readonly Listed[]): void {
  const { outcome, retryMillis } = verdict;
  const waits = !isAllowed(outcome) && retryMillis !== NEVER;
  // Then no rate is of any use until the retry, whatever it has left.
  const closed =
    waits &&
    (outcome === Outcome.blocked || outcome === Outcome.paused || rates.every(({ allowed }) => allowed));
  const policies = rates.map(({ name, limit, windowMillis }) => {
    // A window is whole seconds, so the quota is scaled to it.
    const window = seconds(windowMillis);
    return `"${name}";q=${Math.floor(limit * ((window * 1000) / windowMillis) + 1e-6)};w=${window}`;
  });
  const states = rates.map(({ name, allowed, remaining, resetMillis, refillMillis = resetMillis }) => {
    const left = closed ? 0 : allowed ? remaining : Math.min(remaining, verdict.remaining);
    const toMore = closed
      ? retryMillis
      : waits && !allowed
        ? Math.min(refillMillis, retryMillis)
        : refillMillis;
    // Draft 11 reads r and t; draft 12 reads a and w.
    return `"${name}";r=${left};t=${seconds(toMore)};a=${left};w=${seconds(toMore)}`;
  });
  headers.push('RateLimit-Policy', policies.join(', '), 'RateLimit', states.join(', '));
}

/** Adds the standard headers for a verdict, as name, value, name, value. Times are rounded up, so a retry is never early. */
export function addRateHeaders(
  headers: string[],
  verdict: Figures & { readonly limits?: readonly Listed[] | undefined },
  style: RateHeaderStyle,
  limits = verdict.limits,
): string[] {
  const { limit, remaining, retryMillis } = verdict;
  if (limit > 0 && style === 'x') {
    headers.push(
      'X-RateLimit-Limit',
      String(limit),
      'X-RateLimit-Reset',
      String(seconds(verdict.resetMillis)),
    );
    // Last, as it differs in every answer, and the fast lane reuses all that comes before the last value.
    headers.push('X-RateLimit-Remaining', String(remaining));
  } else if (limit > 0 && style === 'ietf') addIetfHeaders(headers, verdict, enforced(verdict, limits));
  if (!isAllowed(verdict.outcome) && retryMillis !== NEVER)
    headers.push('Retry-After', String(seconds(retryMillis)));
  return headers;
}
