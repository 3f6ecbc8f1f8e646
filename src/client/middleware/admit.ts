import { SLOTS_NAME } from '../../limits/policy.js';
import { addRateHeaders, type RateHeaderStyle } from '../../limits/rate-headers.js';
import { NEVER, Outcome } from '../../limits/verdict.js';
import { invalid, isOutage } from '../errors.js';
import type { Decision, FullLimiter, Limiter } from '../limiter.js';
import type { Admission, Incoming } from './incoming.js';
import { fitted } from './keys.js';

export const UNAVAILABLE: Admission = {
  headers: ['Retry-After', '1'],
  refusal: {
    status: 503,
    code: 'unavailable',
    message: 'The rate limiter is unavailable; retry in a moment.',
  },
};

const LIMITED = { status: 429, code: 'rate_limited', message: 'Too many requests; retry later.' };
const NEVER_FITS = { ...LIMITED, message: 'The request costs more than the whole limit; ask for less.' };
const DENIED = { ...LIMITED, message: 'Requests from this caller are denied.' };

export interface Settings {
  readonly style: RateHeaderStyle;
  readonly maxWaitMillis: number;
  /** Whether a response with this status counts. Unset if all do. */
  readonly count: ((status: number) => boolean) | undefined;
  onError(error: unknown): void;
}

/** Whether a limiter takes lists of keys and settles, as a user's own need not. */
export const isFull = (limiter: Limiter): limiter is FullLimiter =>
  typeof (limiter as FullLimiter).settle === 'function';

/** For each request, the tightest of the limits that it has passed so far, by style of headers. */
const tightestSoFar = new WeakMap<object, Partial<Record<RateHeaderStyle, Decision>>>();

/** Where limits are stacked on a route, the headers are those of the one that will refuse first. */
function tightest(request: object, decision: Decision, style: RateHeaderStyle): Decision {
  if (!decision.allowed || decision.limit === 0) return decision;
  const byStyle = tightestSoFar.get(request) ?? {};
  const earlier = byStyle[style];
  if (earlier && (earlier.remaining - decision.remaining || decision.resetMillis - earlier.resetMillis) < 0)
    return earlier;
  byStyle[style] = decision;
  tightestSoFar.set(request, byStyle);
  return decision;
}

function admissionOf(decision: Decision, style: RateHeaderStyle): Admission {
  const { allowed, retryAfterMillis } = decision;
  if (!allowed && decision.error) return UNAVAILABLE;
  const never = retryAfterMillis === Infinity;
  const outcome = allowed ? Outcome.granted : Outcome.refused;
  const headers = addRateHeaders(
    [],
    { ...decision, outcome, retryMillis: never ? NEVER : retryAfterMillis },
    style,
    style === 'ietf' ? decision.limits?.filter(({ name }) => name !== SLOTS_NAME) : undefined,
  );
  if (allowed) return { headers };
  return { headers, refusal: decision.reason === 'denied' ? DENIED : never ? NEVER_FITS : LIMITED };
}

/** Answers 503 for a limiter that could not decide, and throws any other error on. */
export function admissionOnError(error: unknown, { onError }: Pick<Settings, 'onError'>): Admission {
  if (!isOutage(error)) throw error;
  onError(error);
  return UNAVAILABLE;
}

export const cannotWait = (): Error =>
  invalid('maxWaitMillis needs one key, not a list; give that key several limits.');

function ask(
  limiter: Limiter,
  keys: string[],
  cost: number,
  maxWaitMillis: number,
  signal: AbortSignal | undefined,
): Promise<Decision> {
  if (keys.length === 1)
    return signal && limiter.wait
      ? limiter.wait(keys[0], { cost, maxWaitMillis, signal })
      : limiter.take(keys[0], { cost });
  if (signal) throw cannotWait();
  if (!isFull(limiter)) throw invalid('A list of keys needs a WeirClient or a LocalLimiter.');
  return limiter.take(keys, { cost });
}

/** Frees a grant's slots, and gives back its cost if the response does not count. */
async function finish(
  limiter: Limiter,
  keys: string[],
  { id, holdMillis }: Decision,
  counts: boolean,
): Promise<void> {
  if (id === undefined || (counts && holdMillis === 0)) return;
  // A release does one of the two for one key, and every limiter and daemon with ids has it.
  const releaseWillDo = keys.length === 1 && (counts || holdMillis === 0);
  if (releaseWillDo || !isFull(limiter)) await limiter.release?.(keys[0], id);
  else await limiter.settle({ id, keys }, counts ? {} : { cost: 0 });
}

/** A request that got no response counts, or a guesser could hang up to keep their guesses. */
async function countsAgainst(status: number | undefined, { count, onError }: Settings): Promise<boolean> {
  try {
    return count === undefined || status === undefined || Boolean(await count(status));
  } catch (error) {
    onError(error);
    return true;
  }
}

/** Asks a limiter about a request, and frees or gives back the grant when the response ends. */
export async function admit(
  incoming: Incoming<object>,
  limiter: Limiter,
  names: readonly string[],
  cost: number,
  settings: Settings,
): Promise<Admission> {
  const keys = [...new Set(names.map(fitted))];
  const { maxWaitMillis, style } = settings;
  const left = maxWaitMillis > 0 ? new AbortController() : undefined;
  if (left) incoming.onEnd(() => left.abort());
  try {
    const decision = await ask(limiter, keys, cost, maxWaitMillis, left?.signal);
    if (decision.holdMillis > 0 || settings.count) {
      incoming.onEnd(() =>
        countsAgainst(incoming.status(), settings)
          .then((counts) => finish(limiter, keys, decision, counts))
          .catch(settings.onError),
      );
    }
    return admissionOf(tightest(incoming.request, decision, style), style);
  } catch (error) {
    return left?.signal.aborted ? UNAVAILABLE : admissionOnError(error, settings);
  }
}
