import { type Cluster, Redis, type RedisOptions, ReplyError } from 'ioredis';
import { messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { storeDown } from '../failures.js';
import { clusterOf, connectCluster } from './cluster.js';
import { CLIENT_OPTIONS, OPTIONS, RECONNECT_MILLIS, type SentinelSettings, tlsFor } from './options.js';
import { masterOf, withPassword } from './sentinel.js';

const LOST = 'the connection was lost';

export type Client = Redis | Cluster;

interface Description {
  /** `standalone`, `cluster` or `sentinel`. */
  readonly mode: string;
  /** Absent if this user may not run INFO. */
  readonly info?: string;
}

/** HELLO needs no right since Redis 7, but it tells less than INFO, and some proxies lack it. */
async function describe(server: Redis): Promise<Description> {
  try {
    const info = await server.info();
    const mode = /^(?:redis|server)_mode:sentinel/m.test(info) ? 'sentinel' : 'standalone';
    return { mode: info.includes('cluster_enabled:1') ? 'cluster' : mode, info };
  } catch (error) {
    if (!(error instanceof ReplyError)) throw error;
    const hello = (await server.call('HELLO', 2).catch(() => Promise.reject(error))) as string[];
    return { mode: hello[hello.indexOf('mode') + 1] };
  }
}

/** A standing connection to a server or, as the URLs turn out, to a Redis Cluster or to the master that Sentinel names. */
export class Connection {
  private readonly urls: readonly string[];
  private readonly sentinel: SentinelSettings;
  private readonly log: Log;
  private readonly scripts: RedisOptions['scripts'];
  private readonly firstTry: Promise<void>;
  private client: Client | undefined;
  private fault = 'not connected';
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    urls: readonly string[],
    sentinel: SentinelSettings,
    scripts: RedisOptions['scripts'],
    log: Log,
  ) {
    this.urls = urls;
    this.sentinel = sentinel;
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
      const opened: Client[] = [];
      try {
        this.client = await this.open(url, opened);
        if (this.client.status === 'ready') this.fault = LOST;
        if (this.closed) this.close();
        return;
      } catch (error) {
        // A client that could not connect has told why in an event.
        if (opened.at(-1)?.status === 'ready') this.fault = messageOf(error);
      } finally {
        for (const client of opened) if (client !== this.client) client.disconnect();
      }
    }
    if (!this.closed) this.timer = setTimeout(() => this.connect(), RECONNECT_MILLIS);
  }

  /** Adds each client that it makes to `opened`. */
  private async open(url: string, opened: Client[]): Promise<Client> {
    const seed = await this.openSeed(url, opened);
    const { mode, info } = await describe(seed);
    if (mode === 'sentinel') {
      const master = await masterOf(seed, url, this.urls, this.sentinel.master, this.scripts);
      await this.listenTo(master, opened).connect();
      return this.vet(master, (await describe(master)).info);
    }
    if (this.sentinel.master !== undefined || this.sentinel.password !== undefined)
      throw new Error(
        "the URL is not a Sentinel's; give one that is, or leave out the --redis-sentinel flags",
      );
    if (mode === 'cluster') {
      const cluster = clusterOf(seed, this.urls, this.scripts);
      await connectCluster(this.listenTo(cluster, opened));
      this.review(info);
      return cluster;
    }
    // Instances could each pick another.
    if (this.urls.length > 1)
      throw new Error(
        'several URLs must be Sentinels or nodes of a Redis Cluster; give only that of the master',
      );
    return this.vet(seed, info);
  }

  private async openSeed(url: string, opened: Client[]): Promise<Redis> {
    const { password } = this.sentinel;
    if (password !== undefined) return this.dial(withPassword(url, password), opened);
    try {
      return await this.dial(url, opened);
    } catch (error) {
      // A Sentinel does not know the master's users, and may need no login at all.
      if (!this.fault.startsWith('WRONGPASS') || new URL(url).username === '') throw error;
      const refusal = new Error(this.fault);
      const anonymous = await this.dial(withPassword(url), opened);
      if ((await describe(anonymous).catch(() => undefined))?.mode === 'sentinel') return anonymous;
      throw refusal;
    }
  }

  private async dial(url: string, opened: Client[]): Promise<Redis> {
    const { protocol, hostname } = new URL(url);
    const server: Redis = new Redis(url, {
      ...OPTIONS,
      ...CLIENT_OPTIONS,
      tls: protocol === 'rediss:' ? tlsFor(hostname) : undefined,
      scripts: this.scripts,
      retryStrategy: () => RECONNECT_MILLIS,
    });
    await this.listenTo(server, opened).connect();
    return server;
  }

  private async vet(server: Redis, info: string | undefined): Promise<Redis> {
    // When its own SELECT is refused, the library carries on in database 0.
    if (server.options.db) await server.select(server.options.db);
    this.review(info);
    return server;
  }

  private listenTo<C extends Client>(client: C, opened: Client[]): C {
    opened.push(client);
    client.on('error', (error: NodeJS.ErrnoException & { lastNodeError?: Error }) => {
      this.fault = error.lastNodeError?.message || error.message || String(error.code);
    });
    client.on('ready', () => {
      // One that is still on trial must not hide why the last was turned down.
      if (client === this.client) this.fault = LOST;
    });
    return client;
  }

  private review(info: string | undefined): void {
    if (info === undefined) {
      this.log.info("Redis's settings were not checked, as this user may not run INFO");
      return;
    }
    const needs = [
      info.includes('aof_enabled:0') && 'appendonly yes',
      /maxmemory_policy:(?!noeviction)/.test(info) && 'maxmemory-policy noeviction',
    ].filter(Boolean);
    if (needs.length > 0) this.log.warn('Redis may lose what it has acknowledged', { needs });
  }
}
