import { isIP } from 'node:net';
import type { RedisOptions } from 'ioredis';

export const ANSWER_MILLIS = 2000;
export const RECONNECT_MILLIS = 200;

/** For a URL that is a Sentinel's. */
export interface SentinelSettings {
  /** The name of the master; needed only if Sentinel watches several. */
  readonly master?: string;
  /** Sentinel's own, if it is not the master's. */
  readonly password?: string;
}

/** Nothing is queued or sent again behind the store's back: it has to know what may have reached the server. */
export const OPTIONS = {
  protocol: 2,
  connectTimeout: ANSWER_MILLIS,
  commandTimeout: ANSWER_MILLIS,
  socketTimeout: 2 * ANSWER_MILLIS,
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  connectionName: 'weir',
  // After a failover, the name leads to the new master. Before Redis 7, a script's error has the word in its middle.
  reconnectOnError: ({ message }) => /(^|[ -])READONLY /.test(message),
} satisfies RedisOptions;

/** For a client as a whole, not for each node of a cluster. */
export const CLIENT_OPTIONS = {
  lazyConnect: true,
  enableOfflineQueue: false,
  // A server that is loading its data refuses commands by itself, and must not hold up the daemon's start.
  enableReadyCheck: false,
} as const;

/** The library names no host in the handshake, and a proxy in front of Redis may route by that name. */
export function tlsFor(host: string): RedisOptions['tls'] {
  return isIP(host) !== 0 || host.startsWith('[') ? {} : { servername: host };
}
