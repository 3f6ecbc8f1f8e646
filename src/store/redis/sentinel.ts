import { Redis, type RedisOptions } from 'ioredis';
import { quote } from '../../base/failure.js';
import { ANSWER_MILLIS, CLIENT_OPTIONS, OPTIONS, RECONNECT_MILLIS } from './options.js';

/** The URL of the same server with no user name, and with this password or none. */
export function withPassword(url: string, password = ''): string {
  return Object.assign(new URL(url), { username: '', password: encodeURIComponent(password) }).href;
}

async function masterName(sentinel: Redis, wanted: string | undefined): Promise<string> {
  const masters = (await sentinel.call('SENTINEL', 'MASTERS')) as string[][];
  const names = masters.map((fields) => fields[fields.indexOf('name') + 1]);
  if (wanted === undefined ? names.length === 1 : names.includes(wanted)) return wanted ?? names[0];
  const watched = names.map((name) => quote(name)).join(', ') || 'no master';
  throw new Error(`Sentinel watches ${watched}; name the master with --redis-sentinel-master`);
}

/** The library lets a password pass that the server does not need, but warns of it at every connection. */
async function loginOf(sentinel: Redis): Promise<RedisOptions> {
  const { username, password } = sentinel.options;
  if (!password) return {};
  return sentinel.call('AUTH', username ? [username, password] : [password]).then(
    () => ({ sentinelUsername: username, sentinelPassword: password }),
    () => ({}),
  );
}

/**
 * A client, not yet connected, that follows the master which the Sentinels at `urls` name. `sentinel` is connected to
 * `url`, one of them, whose login and database are the master's. The first connection fails if none of them answers.
 */
export async function masterOf(
  sentinel: Redis,
  url: string,
  urls: readonly string[],
  name: string | undefined,
  scripts: RedisOptions['scripts'],
): Promise<Redis> {
  const tls = sentinel.options.tls && {};
  let connected = false;
  const master = new Redis(url, {
    ...OPTIONS,
    ...CLIENT_OPTIONS,
    ...(await loginOf(sentinel)),
    name: await masterName(sentinel, name),
    sentinels: urls.map((each) => {
      const { hostname, port } = new URL(each);
      return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || sentinel.options.port) };
    }),
    scripts,
    tls,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: ANSWER_MILLIS,
    // The old master may take writes for some seconds after a failover, and they would be lost.
    failoverDetector: true,
    retryStrategy: () => RECONNECT_MILLIS,
    sentinelReconnectStrategy: () => ANSWER_MILLIS,
    sentinelRetryStrategy: () => (connected ? RECONNECT_MILLIS : null),
  });
  return master.once('ready', () => {
    connected = true;
  });
}
