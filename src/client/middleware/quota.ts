import { invalid, validChoice } from '../errors.js';
import type { Limiter } from '../limiter.js';
import { SlidingWindowLimiter } from '../local/sliding-window-limiter.js';
import type { Spend, SpendOptions } from '../remote/spend.js';
import { optionCheck, warn } from '../warnings.js';
import { addressReader } from './address.js';
import { admissionOnError, admit, type Settings, UNAVAILABLE } from './admit.js';
import type { Admission, FromRequest, Guard } from './incoming.js';
import { COMMON_OPTIONS, type CommonOptions, costReader } from './options.js';

const CLASSES = ['public', 'user', 'service'] as const;

/** A caller whom the app has recognised by its own means. */
export interface Identity {
  readonly class: 'user' | 'service';
  readonly id: string;
}

export interface QuotaOptions<R> extends CommonOptions<R> {
  /** A `WeirClient`. */
  readonly client: { spend(accessKey: string, options: SpendOptions): Promise<Spend> };
  /** The service whose quota is spent; `default` unless given. */
  readonly service?: string;
  /**
   * For callers with no access key, by class: units a minute, counted in this process, or a limiter of your own.
   * A class that is left out gets 401.
   */
  readonly rates?: { readonly [Class in (typeof CLASSES)[number]]?: number | Limiter };
  /** Recognises a caller with no access key. One it does not know is `public`, and is counted by address. */
  readonly identify?: FromRequest<R, Identity | undefined>;
}

const checkOptions = optionCheck<QuotaOptions<object>>('The quota middleware', {
  client: true,
  service: true,
  rates: true,
  identify: true,
  ...COMMON_OPTIONS,
});

const NO_KEY: Admission = {
  headers: [],
  refusal: { status: 401, code: 'access_key_required', message: 'Send an access key in X-Access-Key.' },
};

const spends = new WeakMap<object, Spend>();

/**
 * The spend that the quota middleware made for a request, if it carried an access key.
 *
 * @example
 * app.get('/report', (c) => c.json(reportFor(spendOf(c)?.project)));
 */
export function spendOf(request: object): Spend | undefined {
  return spends.get(request);
}

function admissionOfSpend({ allowed, error, refusal, quota, retryAfterMillis }: Spend): Admission {
  if (error && !allowed) return UNAVAILABLE;
  const headers = Object.entries(quota ?? {}).flatMap(([name, value]) => [
    `Quota-${name[0].toUpperCase()}${name.slice(1)}`,
    String(value),
  ]);
  if (!allowed && retryAfterMillis !== Infinity)
    headers.push('Retry-After', String(Math.ceil(retryAfterMillis / 1000)));
  return { headers, refusal };
}

/** Makes guards for any number of costs. They share the counts of callers without a key. */
export function quotaGuards<R extends object>(
  options: QuotaOptions<R>,
  settings: Settings,
): (cost: QuotaOptions<R>['cost']) => Guard<R> {
  checkOptions(options);
  const { client, service, identify, prefix = '' } = options;
  if (typeof client?.spend !== 'function') throw invalid('client is missing; give a WeirClient.');
  const addressOf = addressReader(options, settings.onError);
  const limiters = new Map(
    Object.entries(options.rates ?? {}).map(([name, rate]) => [
      validChoice<string>('A class in rates', name, CLASSES),
      typeof rate === 'number' ? new SlidingWindowLimiter({ limit: rate, windowMillis: 60_000 }) : rate,
    ]),
  );
  if (identify && !limiters.has('user') && !limiters.has('service'))
    warn('The quota middleware answers 401 to all whom identify knows. Give rates for user or service.');

  return (price) => {
    const costOf = costReader(price, options.skip);
    return async (incoming) => {
      const cost = await costOf(incoming.request);
      if (cost === 0) return { headers: [] };
      const accessKey = incoming.header('x-access-key');
      if (!accessKey) {
        const caller = (await identify?.(incoming.request)) ?? { class: 'public', id: addressOf(incoming) };
        const limiter = limiters.get(caller.class);
        return limiter
          ? admit(incoming, limiter, [`${prefix}${caller.class}:${caller.id}`], cost, settings)
          : NO_KEY;
      }
      try {
        // The caller's Idempotency-Key is not passed on: repeating it would buy any number of requests for one spend.
        const spend = await client.spend(accessKey, { service, cost, origin: incoming.header('origin') });
        spends.set(incoming.request, spend);
        return admissionOfSpend(spend);
      } catch (error) {
        return admissionOnError(error, settings);
      }
    };
  };
}

/** The quota middleware, and the way to have it at another cost. */
export type Priced<Middleware, R> = Middleware & {
  /** The same middleware, with the same counts, for a route that costs something else. */
  withCost(cost: number | FromRequest<R, number>): Middleware;
};

export function priced<M extends object, R extends object>(
  options: QuotaOptions<R>,
  settings: Settings,
  adapt: (guard: Guard<R>) => M,
): Priced<M, R> {
  const guardAt = quotaGuards(options, settings);
  const withCost = (cost: QuotaOptions<R>['cost']): M => adapt(guardAt(cost));
  return Object.assign(withCost(options.cost), { withCost });
}
