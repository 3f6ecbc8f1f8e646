import { createHash } from 'node:crypto';
import { MAX_KEY_BYTES } from '../../base/text.js';
import { addRateHeaders, type RateHeaderStyle } from '../../limits/rate-headers.js';
import { NEVER, Outcome } from '../../limits/verdict.js';
import { isOutage } from '../errors.js';
import type { Decision, Limiter } from '../limiter.js';
import type { Incoming, Ruling } from './incoming.js';

/** Of a key that is too long, this much is kept in front of its hash, so that rules still match it. */
const KEPT_CHARACTERS = 256;

export const UNAVAILABLE: Ruling = {
  headers: ['Retry-After', '1'],
  refusal: {
    status: 503,
    code: 'unavailable',
    message: 'The rate limiter is unavailable; retry in a moment.',
  },
};

const LIMITED = { status: 429, code: 'rate_limited', message: 'Too many requests; retry later.' };
const NEVER_FITS = { ...LIMITED, message: 'The request costs more than the whole limit; ask for less.' };

export interface Settings {
  readonly style: RateHeaderStyle;
  readonly maxWaitMillis: number;
  onError(error: unknown): void;
}

/** Callers choose parts of keys, and must not be able to choose one that fails. */
function fitted(text: string): string {
  const key = text.toWellFormed();
  if (Buffer.byteLength(key) <= MAX_KEY_BYTES) return key;
  return `${key.slice(0, KEPT_CHARACTERS).toWellFormed()}#${createHash('sha256').update(key).digest('base64url')}`;
}

function rulingOf(decision: Decision, style: RateHeaderStyle): Ruling {
  const { allowed, retryAfterMillis } = decision;
  if (!allowed && decision.error) return UNAVAILABLE;
  const never = retryAfterMillis === Infinity;
  const outcome = allowed ? Outcome.granted : Outcome.refused;
  const headers = addRateHeaders(
    [],
    { ...decision, outcome, retryMillis: never ? NEVER : retryAfterMillis },
    style,
  );
  return allowed ? { headers } : { headers, refusal: never ? NEVER_FITS : LIMITED };
}

/** Answers 503 for a limiter that could not decide, and throws any other error on. */
export function rulingOnError(error: unknown, { onError }: Pick<Settings, 'onError'>): Ruling {
  if (!isOutage(error)) throw error;
  onError(error);
  return UNAVAILABLE;
}

/** Asks a limiter about a request. A slot is freed when the response ends; a plain grant stays spent. */
export async function admit(
  incoming: Incoming<unknown>,
  limiter: Limiter,
  name: string,
  cost: number,
  settings: Settings,
): Promise<Ruling> {
  const key = fitted(name);
  const { maxWaitMillis } = settings;
  const left = maxWaitMillis > 0 ? new AbortController() : undefined;
  if (left) incoming.onEnd(() => left.abort());
  try {
    const decision = await (left && limiter.wait
      ? limiter.wait(key, { cost, maxWaitMillis, signal: left.signal })
      : limiter.take(key, { cost }));
    const { id, holdMillis } = decision;
    if (id !== undefined && holdMillis > 0)
      incoming.onEnd(() => limiter.release?.(key, id).catch(settings.onError));
    return rulingOf(decision, settings.style);
  } catch (error) {
    return left?.signal.aborted ? UNAVAILABLE : rulingOnError(error, settings);
  }
}
