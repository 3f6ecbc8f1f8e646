import { invalid } from '../errors.js';
import type { Limiter } from '../limiter.js';
import { optionCheck } from '../warnings.js';
import { addressReader } from './address.js';
import { admit, cannotWait, type Settings } from './admit.js';
import type { Guard } from './incoming.js';
import { type KeyOption, keysReader } from './keys.js';
import { COMMON_OPTIONS, type CommonOptions, costReader } from './options.js';

export interface RateLimitOptions<R> extends CommonOptions<R> {
  readonly limiter: Limiter;
  /** Whose limits a request counts against. Without a value it is the address's, as it is by default. */
  readonly key?: KeyOption<R>;
  /** Lets a request wait this long in its key's queue, rather than be refused at once. */
  readonly maxWaitMillis?: number;
  /** Whether a response counts. The cost is taken first, and given back if this is false. */
  readonly count?: (status: number) => boolean;
}

const checkOptions = optionCheck<RateLimitOptions<object>>('The rate middleware', {
  limiter: true,
  key: true,
  maxWaitMillis: true,
  count: true,
  ...COMMON_OPTIONS,
});

export function rateGuard<R extends object>(options: RateLimitOptions<R>, settings: Settings): Guard<R> {
  checkOptions(options);
  const { limiter, prefix = '' } = options;
  if (typeof limiter?.take !== 'function')
    throw invalid('limiter is missing; give a WeirClient or a LocalLimiter.');
  if (settings.maxWaitMillis > 0 && !limiter.wait)
    throw invalid('maxWaitMillis needs a limiter with a queue: a WeirClient or a LocalLimiter.');
  if (settings.maxWaitMillis > 0 && Array.isArray(options.key) && options.key.length > 1) throw cannotWait();
  if (settings.count && !limiter.release)
    throw invalid('count needs a limiter that can give back: a WeirClient or a LocalLimiter.');
  const costOf = costReader(options.cost, options.skip);
  const keysOf = keysReader(options.key, addressReader(options, settings.onError));

  return async (incoming) => {
    const cost = await costOf(incoming.request);
    if (cost === 0) return { headers: [] };
    const keys = (await keysOf(incoming)).map((key) => prefix + key);
    return admit(incoming, limiter, keys, cost, settings);
  };
}
