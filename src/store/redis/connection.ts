import { once } from 'node:events';
import { isIP } from 'node:net';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { storeDown } from '../failures.js';

export const ANSWER_MILLIS = 2000;
const RECONNECT_MILLIS = 200;
const LOST = 'the connection was lost';

/** Nothing is queued or sent again behind the store's back: it has to know what may have reached the server. */
const OPTIONS = {
  protocol: 2,
  connectTimeout: ANSWER_MILLIS,
  commandTimeout: ANSWER_MILLIS,
  socketTimeout: 2 * ANSWER_MILLIS,
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  connectionName: 'weir',
  // After a failover, the name leads to the new master.
  reconnectOnError: ({ message }) => message.startsWith('READONLY'),
} satisfies RedisOptions;

/** The library names no host in the handshake, and a proxy in front of Redis may route by that name. */
function tlsFor(host: string): RedisOptions['tls'] {
  return isIP(host) !== 0 || host.startsWith('[') ? {} : { servername: host };
}

export type Client = Redis | Cluster;

/** A standing connection to a server or, if that turns out to be a node of one, to a Redis Cluster. */
export class Connection {
  private readonly urls: readonly string[];
  private readonly log: Log;
  private readonly scripts: RedisOptions['scripts'];
  private readonly firstTry: Promise<void>;
  private client: Client | undefined;
  private fault = 'not connected';
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(urls: readonly string[], scripts: RedisOptions['scripts'], log: Log) {
    this.urls = urls;
    this.scripts = scripts;
    this.log = log;
    this.firstTry = this.connect();
  }

  /** Throws at once while there is no connection. */
  async ready(): Promise<Client> {
    await this.firstTry;
    if (this.client?.status !== 'ready') throw storeDown(`Redis: ${this.fault}`);
    return this.client;
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
    this.client?.disconnect();
  }

  private async connect(): Promise<void> {
    for (const url of this.urls) {
      const { protocol, hostname } = new URL(url);
      const server = new Redis(url, {
        ...OPTIONS,
        tls: protocol === 'rediss:' ? tlsFor(hostname) : undefined,
        scripts: this.scripts,
        lazyConnect: true,
        enableOfflineQueue: false,
        // A server that is loading its data refuses commands by itself, and must not hold up the daemon's start.
        enableReadyCheck: false,
        retryStrategy: () => RECONNECT_MILLIS,
      });
      try {
        await this.listenTo(server).connect();
        const info = await server.info();
        this.client = await (info.includes('cluster_enabled:1')
          ? this.joinCluster(server)
          : this.vet(server));
        if (this.client.status === 'ready') this.fault = LOST;
        this.review(info);
        if (this.closed) this.close();
        return;
      } catch (error) {
        if (server.status === 'ready') this.fault = messageOf(error);
        server.disconnect();
      }
    }
    if (!this.closed) this.timer = setTimeout(() => this.connect(), RECONNECT_MILLIS);
  }

  /** Throws if records written to this single server would not be where every instance looks for them. */
  private async vet(server: Redis): Promise<Redis> {
    if (this.urls.length > 1)
      throw new Error('several URLs must be nodes of a Redis Cluster; give only that of the master');
    // When its own SELECT is refused, the library carries on in database 0.
    if (server.options.db) await server.select(server.options.db);
    return server;
  }

  private async joinCluster(seed: Redis): Promise<Cluster> {
    const { username, password } = seed.options;
    // Each node gets its own name below: the seed's would be expected of every certificate.
    const tls = seed.options.tls && {};
    seed.disconnect();
    const cluster = new Cluster([...this.urls], {
      redisOptions: { ...OPTIONS, username, password, tls },
      scripts: this.scripts,
      lazyConnect: true,
      enableOfflineQueue: false,
      enableReadyCheck: false,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      slotsRefreshInterval: ANSWER_MILLIS,
      clusterRetryStrategy: () => RECONNECT_MILLIS,
      clusterNodeRetryStrategy: () => RECONNECT_MILLIS,
      // A certificate names the host, not its address.
      dnsLookup: (host, found) => found(null, host),
    });
    cluster.on('+node', (node: Redis) => {
      const { options } = node;
      options.tls &&= tlsFor(options.host as string);
      // Left to connect at its first command, a node would refuse the commands that come meanwhile.
      if (node.status === 'wait') node.connect().catch(() => {});
    });
    // It keeps trying by itself.
    await this.listenTo(cluster)
      .connect()
      .catch(() => {});
    await Promise.allSettled(
      cluster
        .nodes('master')
        .map(
          (node) =>
            node.status === 'ready' || once(node, 'ready', { signal: AbortSignal.timeout(ANSWER_MILLIS) }),
        ),
    );
    return cluster;
  }

  private listenTo(client: Client): Client {
    client.on('error', (error: NodeJS.ErrnoException) => {
      this.fault = error.message || String(error.code);
    });
    client.on('ready', () => {
      // One that is still on trial must not hide why the last was turned down.
      if (client === this.client) this.fault = LOST;
    });
    return client;
  }

  private review(info: string): void {
    const needs = [
      info.includes('aof_enabled:0') && 'appendonly yes',
      /maxmemory_policy:(?!noeviction)/.test(info) && 'maxmemory-policy noeviction',
    ].filter(Boolean);
    if (needs.length > 0) this.log.warn('Redis may lose what it has acknowledged', { needs });
  }
}
