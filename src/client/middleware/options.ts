import { messageOf } from '../../base/failure.js';
import { RATE_HEADER_STYLES } from '../../limits/rate-headers.js';
import { validChoice, validWhole } from '../errors.js';
import { waitOf } from '../limiter.js';
import { warn } from '../warnings.js';
import type { AddressOptions } from './address.js';
import type { Settings } from './admit.js';
import type { FromRequest } from './incoming.js';

/** What the rate middleware and the quota middleware have in common. */
export interface CommonOptions<R> extends AddressOptions {
  /** Units a request; 1 by default. A request that costs 0 is not limited. */
  readonly cost?: number | FromRequest<R, number>;
  /** A request for which this is true is not limited. */
  readonly skip?: FromRequest<R, boolean>;
  /** Put in front of every key, to keep apart the counts of different routes or apps. */
  readonly prefix?: string;
  /** `x` (the default) for `X-RateLimit-…`, `ietf` for `RateLimit` and `RateLimit-Policy`, or `none`. */
  readonly headers?: 'x' | 'ietf' | 'none';
  /** Told of failures that the app's own error handler does not see. By default one a second goes to `console.error`. */
  readonly onError?: (error: unknown) => void;
}

export const COMMON_OPTIONS = {
  cost: true,
  skip: true,
  prefix: true,
  headers: true,
  trustedProxies: true,
  forwardedHeader: true,
  onError: true,
} as const;

function logSparingly(): Settings['onError'] {
  let quietUntil = 0;
  return (error) => {
    if (performance.now() < quietUntil) return;
    quietUntil = performance.now() + 1000;
    console.error(`weir-limiter: ${messageOf(error)}`);
  };
}

function functionOrNone<F>(name: string, given: F | undefined): F | undefined {
  if (given === undefined || typeof given === 'function') return given;
  warn(`The middleware ignores the option "${name}" unless it is a function.`);
  return undefined;
}

export function settingsOf<R>(
  { headers = 'x', onError }: CommonOptions<R>,
  { maxWaitMillis = 0, count }: Partial<Pick<Settings, 'maxWaitMillis' | 'count'>> = {},
): Settings {
  return {
    style: validChoice('headers', headers, RATE_HEADER_STYLES),
    maxWaitMillis: waitOf({ maxWaitMillis }),
    count: functionOrNone('count', count),
    onError: functionOrNone('onError', onError) ?? logSparingly(),
  };
}

/** Makes the function that prices a request. One that is skipped costs 0. */
export function costReader<R>(
  cost: CommonOptions<R>['cost'] = 1,
  skipOption: CommonOptions<R>['skip'],
): FromRequest<R, number> {
  const skip = functionOrNone('skip', skipOption);
  if (typeof cost !== 'function') validWhole('cost', cost, 0);
  return async (request) => {
    if (skip && (await skip(request))) return 0;
    return typeof cost === 'function' ? validWhole('cost', await cost(request), 0) : cost;
  };
}
