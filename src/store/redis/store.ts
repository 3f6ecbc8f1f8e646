import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ReplyError } from 'ioredis';
import { messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { outcomeUnknown, storeDown } from '../failures.js';
import type { Commit, Entry, Range, Store } from '../index.js';
import { keyAfter } from '../records.js';
import { ANSWER_MILLIS, type Client, Connection } from './connection.js';

/** Groups are spread over this many hash tags. It is part of the format. */
const SHARDS = 16;
/** Redis makes no commit later than this after it was first sent, so none lands after its caller was told 503. */
const COMMIT_MILLIS = ANSWER_MILLIS - 250;
const RESEND_MILLIS = 50;

const Result = { conflict: 0, made: 1, late: 2 } as const;

// KEYS: the commit's receipt, the shard's index, the guard, then the keys to write.
// ARGV: the deadline, the expected value, the length of the shard's prefix, then a value and a lifetime for each write.
// A value is '' for none, else '=' and its text. The receipt makes a commit safe to send twice. It is also the first
// write, which is the only one that Redis refuses when it is full.
const COMMIT = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
if redis.call('EXISTS', KEYS[1]) == 1 then return {${Result.made}, now} end
if now > tonumber(ARGV[1]) then return {${Result.late}, now} end
local guard = redis.call('GET', KEYS[3])
if (guard and '=' .. guard or '') ~= ARGV[2] then return {${Result.conflict}, now} end
redis.call('SET', KEYS[1], '', 'PX', ${3 * ANSWER_MILLIS})
for i = 4, #KEYS do
  local name, value, life = KEYS[i]:sub(ARGV[3] + 1), ARGV[2 * i - 4], ARGV[2 * i - 3]
  if value == '' then
    redis.call('DEL', KEYS[i])
    redis.call('ZREM', KEYS[2], name)
  elseif life ~= '' then
    redis.call('SET', KEYS[i], value:sub(2), 'PX', life)
  else
    redis.call('SET', KEYS[i], value:sub(2))
    redis.call('ZADD', KEYS[2], 0, name)
  end
end
return {${Result.made}, now}`;

type Scripted = Client & { weirCommit(args: (string | number)[]): Promise<[result: number, now: number]> };

const marked = (value: string | null): string => (value === null ? '' : `=${value}`);

/** Each record is a Redis string. A sorted set in each shard lists those that do not expire, for scans. */
export class RedisStore implements Store {
  private readonly connection: Connection;
  /** What the keys of each shard begin with. */
  private readonly shards: string[];
  /** For each shard, how far its server's clock is ahead of `performance.now()`, or a little less. */
  private readonly clockLeads = new Map<string, number>();

  constructor(urls: readonly string[], prefix: string, log: Log) {
    this.connection = new Connection(urls, { weirCommit: { lua: COMMIT } }, log);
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
        if (sent && !(error instanceof ReplyError)) {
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
