import { messageOf } from '../../base/failure.js';
import { RATE_HEADER_STYLES } from '../../limits/rate-headers.js';
import { invalid, validChoice, validWhole } from '../errors.js';
import { type Limiter, waitOf } from '../limiter.js';
import { type AddressOptions, addressReader } from './address.js';
import { admit, type Settings } from './admit.js';
import type { Incoming, Judge } from './incoming.js';

/** A function of the request: Hono's context, or the request of Express or `node:http`. */
export type FromRequest<R, T> = (request: R) => T | Promise<T>;

/** What the rate middleware and the quota middleware have in common. */
export interface CommonOptions<R> extends AddressOptions {
  /** Units a request; 1 by default. A request that costs 0 is not limited. */
  readonly cost?: number | FromRequest<R, number>;
  /** Put in front of every key, to keep apart the counts of different routes or apps. */
  readonly prefix?: string;
  /** `x` (the default) for `X-RateLimit-…`, `ietf` for `RateLimit` and `RateLimit-Policy`, or `none`. */
  readonly headers?: 'x' | 'ietf' | 'none';
  /** Told of failures that the app's own error handler does not see. By default one a second goes to `console.error`. */
  readonly onError?: (error: unknown) => void;
}

export interface RateLimitOptions<R> extends CommonOptions<R> {
  readonly limiter: Limiter;
  /** Whose limit a request counts against. Without a value it is the address's, as it is by default. */
  readonly key?: { readonly header: string } | FromRequest<R, string | undefined>;
  /** Lets a request wait this long in its key's queue, rather than be refused at once. */
  readonly maxWaitMillis?: number;
}

function logSparingly(): Settings['onError'] {
  let quietUntil = 0;
  return (error) => {
    if (performance.now() < quietUntil) return;
    quietUntil = performance.now() + 1000;
    console.error(`weir-limiter: ${messageOf(error)}`);
  };
}

export function settingsOf<R>({ headers = 'x', onError }: CommonOptions<R>, maxWaitMillis = 0): Settings {
  return {
    style: validChoice('headers', headers, RATE_HEADER_STYLES),
    maxWaitMillis: waitOf({ maxWaitMillis }),
    onError: onError ?? logSparingly(),
  };
}

export function costReader<R>(cost: CommonOptions<R>['cost'] = 1): FromRequest<R, number> {
  if (typeof cost === 'function') return async (request) => validWhole('cost', await cost(request), 0);
  validWhole('cost', cost, 0);
  return () => cost;
}

/** A header's value gets its name in front, so that no caller can pose as an address or as another rule's key. */
function keyReader<R>(key: RateLimitOptions<R>['key']): FromRequest<Incoming<R>, string | undefined> {
  if (key === undefined) return () => undefined;
  if (typeof key === 'function') return ({ request }) => key(request);
  if (!key.header) throw invalid("key must be a function, or { header: 'X-Api-Key' }.");
  const name = key.header.toLowerCase();
  return (incoming) => {
    const value = incoming.header(name)?.trim();
    return value && `${name}:${value}`;
  };
}

export function rateJudge<R>(options: RateLimitOptions<R>, settings: Settings): Judge<R> {
  const { limiter, prefix = '' } = options;
  if (typeof limiter?.take !== 'function')
    throw invalid('limiter is missing; give a WeirClient or a LocalLimiter.');
  if (settings.maxWaitMillis > 0 && !limiter.wait)
    throw invalid('maxWaitMillis needs a limiter with a queue: a WeirClient or a LocalLimiter.');
  const costOf = costReader(options.cost);
  const keyOf = keyReader(options.key);
  const addressOf = addressReader(options);

  return async (incoming) => {
    const cost = await costOf(incoming.request);
    if (cost === 0) return { headers: [] };
    const key = String((await keyOf(incoming)) ?? '').trim() || `ip:${addressOf(incoming)}`;
    return admit(incoming, limiter, prefix + key, cost, settings);
  };
}
