import { Failure } from '../../base/failure.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import { listFlag, textFlag, wholeFlag } from './flag.js';

export const DEFAULT_DATA_DIR = './weir-data';

/** A raw `/`, `?` or `#` in a password ends the host early, and leaves the `@` after it. A raw `%` cannot be decoded. */
function hasSoundLogin({ username, password, pathname, search, hash }: URL): boolean {
  try {
    decodeURIComponent(`${username}:${password}`);
  } catch {
    return false;
  }
  return !`${pathname}${search.replace(/=[^&]*/g, '')}${hash}`.includes('@');
}

function redisUrl(text: string): string | undefined {
  const url = /^rediss?:\/\//.test(text) ? URL.parse(text) : null;
  return url?.hostname && hasSoundLogin(url) ? text : undefined;
}

function redisPrefix(text: string): string {
  if (/^[\w.:-]{1,64}$/.test(text)) return text;
  throw new Failure('invalid_argument', 'give 1 to 64 letters, digits or any of _ . : -');
}

function eventsUrl(text: string): string {
  const url = URL.parse(text);
  if (url && /^https?:$/.test(url.protocol) && url.username + url.password === '') return text;
  throw new Failure('invalid_argument', 'give an http:// or https:// URL with no user name or password.');
}

export const STORE_FLAGS = {
  dataDir: textFlag('the directory of the SQLite store; if given, a clean stop saves rate counts there too', {
    fallbackHelp: DEFAULT_DATA_DIR,
  }),
  checkpointMillis: wholeFlag(
    'store changed rate counts this often, and resume them after a crash; 0 for never',
    0,
    0,
    3_600_000,
  ),
  redisUrl: listFlag(
    'store in this Redis server, the Redis Cluster of these nodes, or the master of these Sentinels',
    'redis:// or rediss:// URLs; percent-encode any of % / ? # , in a password, as in %25 for % and %2F for /',
    redisUrl,
    { secret: true },
  ),
  redisPrefix: { ...textFlag("what Weir's keys in Redis begin with", {}, redisPrefix), fallback: 'weir' },
  redisSentinelMaster: textFlag("the master's name, if Sentinel watches several"),
  redisSentinelPassword: textFlag("Sentinel's password, if it is not the one in the URL", { secret: true }),
  storeModule: textFlag('a JavaScript file that opens a store of your own'),
  maxStoreCalls: wholeFlag('calls waiting for the store; at the bound more get 503', 20_000, 1, 1_000_000),
  idempotencyMillis: wholeFlag(
    "how long a spend's Idempotency-Key is kept",
    86_400_000,
    100,
    MAX_WINDOW_MILLIS,
  ),
  maxIdempotencyKeys: wholeFlag(
    'idempotency keys kept for one project; at the bound new ones get 503',
    10_000_000,
    1,
    MAX_UNITS,
  ),
  eventsUrl: textFlag('post threshold events here', { secret: true }, eventsUrl),
  eventsSecret: textFlag('the key that signs threshold events', { secret: true }),
};
