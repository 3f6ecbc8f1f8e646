import { messageOf } from '../../base/failure.js';
import { outage } from '../errors.js';
import { optionCheck } from '../warnings.js';
import type { Addition, CounterStore, Counts } from './counter-store.js';

/** The one command that the store needs. An ioredis `Redis` or `Cluster` has it; another client needs a one-line adapter. */
export interface RedisClient {
  eval(script: string, keyCount: number, ...keysAndArguments: string[]): Promise<unknown>;
}

const checkOptions = optionCheck<{ prefix: string }>('RedisCounterStore', { prefix: true });

const RESET = `return redis.call('DEL', KEYS[1])`;

const GET = `return redis.call('HMGET', KEYS[1], 'start', 'current', 'previous')`;

const ADD = `
local start, window = tonumber(ARGV[1]), tonumber(ARGV[2])
local stored = redis.call('HMGET', KEYS[1], 'start', 'current', 'previous')
local at, current, previous = tonumber(stored[1]) or start, tonumber(stored[2]) or 0, tonumber(stored[3]) or 0
if at < start then current, previous = 0, at == start - window and current or 0 end
if at > start or current > tonumber(ARGV[4]) or previous > tonumber(ARGV[5]) then return 0 end
redis.call('HSET', KEYS[1], 'start', start, 'current', current + ARGV[3], 'previous', previous)
redis.call('PEXPIRE', KEYS[1], 2 * window)
return 1`;

/**
 * Counts in Redis, shared by every process that uses it. Each key is one hash, which expires by itself.
 *
 * @example
 * const store = new RedisCounterStore(new Redis(process.env.REDIS_URL), { prefix: 'login:' });
 */
export class RedisCounterStore implements CounterStore {
  private readonly client: RedisClient;
  private readonly prefix: string;

  /** The client stays yours, to configure and to close. `prefix` is `weir:counts:` by default. */
  constructor(client: RedisClient, options: { readonly prefix?: string } = {}) {
    checkOptions(options);
    this.client = client;
    this.prefix = options.prefix ?? 'weir:counts:';
  }

  async get(key: string): Promise<Counts | undefined> {
    const [start, current, previous] = (await this.run(GET, key, [])) as (string | null)[];
    return start ? { start: Number(start), current: Number(current), previous: Number(previous) } : undefined;
  }

  async add(
    key: string,
    { start, windowMillis, amount, maxCurrent, maxPrevious }: Addition,
  ): Promise<boolean> {
    return Number(await this.run(ADD, key, [start, windowMillis, amount, maxCurrent, maxPrevious])) === 1;
  }

  async reset(key: string): Promise<void> {
    await this.run(RESET, key, []);
  }

  private async run(script: string, key: string, numbers: number[]): Promise<unknown> {
    try {
      return await this.client.eval(script, 1, this.prefix + key, ...numbers.map(String));
    } catch (error) {
      throw outage('unavailable', `Redis failed: ${messageOf(error)}`, error);
    }
  }
}
