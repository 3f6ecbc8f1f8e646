import { isAllowed, NEVER, type Verdict } from './verdict.js';

export const RATE_HEADER_STYLES = ['x', 'ietf', 'none'] as const;
export type RateHeaderStyle = (typeof RATE_HEADER_STYLES)[number];

type Figures = Pick<
  Verdict,
  'outcome' | 'limit' | 'remaining' | 'retryMillis' | 'resetMillis' | 'windowMillis'
>;

const seconds = (millis: number): string => String(Math.ceil(millis / 1000));

/** Adds the standard headers for a verdict, as name, value, name, value. Times are rounded up, so a retry is never early. */
export function addRateHeaders(headers: string[], verdict: Figures, style: RateHeaderStyle): string[] {
  const { limit, remaining, retryMillis } = verdict;
  if (limit > 0 && style === 'x') {
    headers.push('X-RateLimit-Limit', String(limit), 'X-RateLimit-Reset', seconds(verdict.resetMillis));
    // Last, as it differs in every answer, and the fast lane reuses all that comes before the last value.
    headers.push('X-RateLimit-Remaining', String(remaining));
  } else if (limit > 0 && style === 'ietf') {
    const reset = seconds(verdict.resetMillis);
    headers.push('RateLimit-Policy', `"default";q=${limit};w=${seconds(verdict.windowMillis)}`);
    // Draft 11 reads r and t; draft 12 reads a and w.
    headers.push('RateLimit', `"default";r=${remaining};t=${reset};a=${remaining};w=${reset}`);
  }
  if (!isAllowed(verdict.outcome) && retryMillis !== NEVER) headers.push('Retry-After', seconds(retryMillis));
  return headers;
}
