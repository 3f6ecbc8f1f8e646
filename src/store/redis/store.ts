import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ReplyError } from 'ioredis';
import { messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { outcomeUnknown, storeDown } from '../failures.js';
import type { Commit, Entry, Range, Store } from '../index.js';
import { keyAfter } from '../records.js';
import { COMMIT_SCRIPT, Result } from './commit-script.js';
import { type Client, Connection } from './connection.js';
import { ANSWER_MILLIS, type SentinelSettings } from './options.js';

/** Groups are spread over this many hash tags. It is part of the format. */
const SHARDS = 16;
/** Redis makes no commit later than this after it was first sent, so none lands after its caller was told 503. */
const COMMIT_MILLIS = ANSWER_MILLIS - 250;
const RESEND_MILLIS = 50;

/** The library's own errors for a command that no server ran, as when its slot was still moving after many tries. */
const NOT_RUN =
  /^(Too many Cluster redirections\. Last error: ReplyError: |Cluster isn't ready|Stream isn't writeable)/;

type Scripted = Client & { weirCommit(args: (string | number)[]): Promise<[result: number, now: number]> };

const marked = (value: string | null): string => (value === null ? '' : `=${value}`);

/** Each record is a Redis string. A sorted set in each shard lists those that do not expire, for scans. */
export class RedisStore implements Store {
  private readonly connection: Connection;
  /** What the keys of each shard begin with. */
  private readonly shards: string[];
  /** For each shard, how far its server's clock is ahead of `performance.now()`, or a little less. */
  private readonly clockLeads = new Map<string, number>();

  constructor(urls: readonly string[], prefix: string, log: Log, sentinel: SentinelSettings = {}) {
    this.connection = new Connection(urls, sentinel, { weirCommit: { lua: COMMIT_SCRIPT } }, log);
    this.shards = Array.from({ length: SHARDS }, (_, shard) => `${prefix}:{${shard}}:`);
  }

  async read(group: string, keys: readonly string[]): Promise<(string | null)[]> {
    const shard = this.shardOf(group);
    return (await this.connection.ready()).mget(keys.map((key) => shard + key));
  }

  async scan(range: Range): Promise<Entry[]> {
    const shards = range.group === undefined ? this.shards : [this.shardOf(range.group)];
    const found = await Promise.all(shards.map((shard) => this.scanShard(shard, range)));
    return found
      .flat()
      .sort((a, b) => (a.key < b.key ? -1 : 1))
      .slice(0, range.limit);
  }

  async commit({ group, guard, expected, writes }: Commit): Promise<boolean> {
    const shard = this.shardOf(group);
    const keys = [`#receipt/${randomUUID()}`, '#index', guard, ...writes.map(({ key }) => key)].map(
      (key) => shard + key,
    );
    const values = writes.flatMap(({ value, keepMillis }) => [marked(value), keepMillis ?? '']);
    const deadline = performance.now() + COMMIT_MILLIS;
    let doubtful = false;
    let reason = 'Redis was too slow';
    while (performance.now() < deadline) {
      let sent = false;
      try {
        const client = (await this.connection.ready()) as Scripted;
        // The first commit to a shard is late by this reckoning, and so learns the time.
        const lead = this.clockLeads.get(shard);
        const until = lead === undefined ? 0 : Math.floor(deadline + lead);
        sent = until > 0;
        const [result, now] = await client.weirCommit([
          keys.length,
          ...keys,
          until,
          marked(expected),
          shard.length,
          ...values,
        ]);
        this.clockLeads.set(shard, now - performance.now());
        if (result !== Result.late) return result === Result.made;
      } catch (error) {
        if (sent && !(error instanceof ReplyError) && !NOT_RUN.test(messageOf(error))) {
          doubtful = true;
          reason = `Redis: ${messageOf(error)}`;
        }
        if (!doubtful) throw Object.assign(error as Error, { notWritten: true });
        await sleep(RESEND_MILLIS);
      }
    }
    throw (doubtful ? outcomeUnknown : storeDown)(reason);
  }

  async close(): Promise<void> {
    this.connection.close();
  }

  private shardOf(group: string): string {
    return this.shards[createHash('sha256').update(group).digest()[0] % SHARDS];
  }

  private async scanShard(shard: string, { from, to, limit }: Range): Promise<Entry[]> {
    const client = await this.connection.ready();
    const entries: Entry[] = [];
    // A record may go between the two commands, and a short page must mean the end.
    for (let start = from; entries.length < limit; ) {
      const keys = await client.zrangebylex(`${shard}#index`, `[${start}`, `(${to}`, 'LIMIT', 0, limit);
      const values = keys.length === 0 ? [] : await client.mget(keys.map((key) => shard + key));
      for (const [index, value] of values.entries())
        if (value !== null) entries.push({ key: keys[index], value });
      if (keys.length < limit) break;
      start = keyAfter(keys[limit - 1]);
    }
    return entries;
  }
}
