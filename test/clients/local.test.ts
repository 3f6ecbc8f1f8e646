import { Redis } from 'ioredis';
import { describe, expect, test, vi } from 'vitest';
import {
  LocalLimiter,
  MemoryCounterStore,
  RedisCounterStore,
  SlidingWindowLimiter,
} from '../../src/client/local/index.js';
import { defer } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { startRedis } from '../support/redis.js';

const MINUTE = 60_000;
const NOON = Date.UTC(2100, 0, 31, 12);

function fakeTime(toFake = ['Date', 'performance', 'setTimeout', 'clearTimeout']) {
  vi.useFakeTimers({ now: NOON, toFake });
  defer(() => vi.useRealTimers());
}

describe('LocalLimiter', () => {
  test.each([
    [{ limit: 2, windowMillis: MINUTE }, 2, MINUTE],
    [{ algorithm: 'token_bucket', limit: 2, windowMillis: MINUTE, burst: 5 }, 5, MINUTE / 2],
    [{ algorithm: 'calendar_quota', limit: 3, period: 'month' }, 3, 12 * 60 * MINUTE],
    [{ maxConcurrent: 4, holdMillis: 500 }, 4, 500],
  ])('%j grants %i, and the next after %i ms', async (options, grants, retryAfterMillis) => {
    fakeTime();
    // The calendar's clock never goes back, so it is set beyond what any other test has reached.
    if (options.period) vi.setSystemTime(Date.UTC(2200, 0, 31, 12));
    const limiter = new LocalLimiter(options);
    const decisions = await times(grants + 1, () => limiter.take('k'));
    expect(decisions.findIndex(({ allowed }) => !allowed)).toBe(grants);
    expect(decisions.at(-1)).toMatchObject({ retryAfterMillis, limit: options.limit ? grants : 0 });
    vi.advanceTimersByTime(retryAfterMillis - 1);
    expect((await limiter.take('k')).allowed).toBe(false);
    vi.advanceTimersByTime(1);
    expect((await limiter.take('k')).allowed).toBe(true);
  });

  test('serves waiters in order, a window apart', async () => {
    fakeTime();
    const limiter = new LocalLimiter({ limit: 1, windowMillis: 200 });
    const served = [];
    times(4, (index) => limiter.wait('k').then(() => served.push([index, Date.now() - NOON])));
    await vi.advanceTimersByTimeAsync(1000);
    expect(served).toEqual([0, 1, 2, 3].map((index) => [index, index * 200]));
  });

  test('a shadow allows, and a reset forgets', async () => {
    const limiter = new LocalLimiter({
      algorithm: 'sliding_window',
      limit: 1,
      windowMillis: MINUTE,
      shadow: true,
    });
    await limiter.take('k');
    expect((await limiter.take('k')).allowed).toBe(true);
    await limiter.reset('k');
    expect((await limiter.peek('k')).remaining).toBe(1);
  });

  test.each([
    [{}, 'limit must be'],
    [{ limit: 1, windowMillis: 1 }, 'windowMillis must be'],
    [{ limit: 1, algorithm: 'leaky' }, 'algorithm must be one of'],
    [{ limit: 1, burst: 2 }, 'burst has no effect'],
    [{ limit: 1, algorithm: 'calendar_quota' }, 'period must be one of'],
    [{ maxConcurrent: 1, windowMillis: 50 }, 'limit must be'],
  ])('refuses the options %j', (options, message) => {
    expect(() => new LocalLimiter(options)).toThrow(message);
  });
});

test.each([
  ['LocalLimiter', () => Array(2).fill(new LocalLimiter({ limit: 1, windowMillis: MINUTE, maxKeys: 5000 }))],
  [
    'MemoryCounterStore',
    (store = new MemoryCounterStore({ maxKeys: 5000 })) => [
      new SlidingWindowLimiter({ limit: 1, windowMillis: MINUTE, store }),
      store,
    ],
  ],
])('%s bounds its keys, keeps those that count, and then cleans itself', async (_, make) => {
  fakeTime();
  const [limiter, table] = make();
  await times(5000, (index) => limiter.take(`key-${index}`));
  await expect(limiter.take('another')).rejects.toMatchObject({ code: 'too_many_keys', outage: true });
  vi.advanceTimersByTime(MINUTE - 1);
  expect(table.size).toBe(5000);
  vi.advanceTimersByTime(MINUTE + 3000);
  expect([table.size, vi.getTimerCount()]).toEqual([0, 0]);
});

async function redisClient(context) {
  const client = new Redis((await startRedis(context)).url);
  defer(() => client.disconnect());
  return client;
}

describe.for([
  ['memory', async () => new MemoryCounterStore()],
  ['Redis', async (context) => new RedisCounterStore(await redisClient(context))],
])('SlidingWindowLimiter in %s', ([, makeStore]) => {
  async function start(context, limit) {
    const store = await makeStore(context);
    fakeTime(['Date']);
    return [new SlidingWindowLimiter({ limit, windowMillis: MINUTE, store }), store];
  }

  test('reports the rate, and the exact time until a request fits', async (context) => {
    const [limiter] = await start(context, 40);
    expect(await limiter.check('k')).toEqual({ limited: false, retryAfterMillis: 0, rate: 0 });
    await limiter.increment('k', 42);
    vi.setSystemTime(NOON + MINUTE + 15_000);
    await limiter.increment('k', 18);
    const { retryAfterMillis, ...status } = await limiter.check('k');
    expect(status).toEqual({ limited: true, rate: 49.5 });
    vi.setSystemTime(Date.now() + retryAfterMillis - 1);
    expect(await limiter.take('k')).toMatchObject({ allowed: false, retryAfterMillis: 1 });
    vi.setSystemTime(Date.now() + 1);
    expect(await limiter.take('k')).toMatchObject({ allowed: true, remaining: 0 });
    vi.setSystemTime(NOON + 3 * MINUTE);
    expect((await limiter.take('k', { cost: 41 })).retryAfterMillis).toBe(Infinity);
    expect((await limiter.take('k', { cost: 40 })).allowed).toBe(true);
    expect((await limiter.check('k')).rate).toBe(40);
  });

  test('a reset forgets one key', async (context) => {
    const [limiter] = await start(context, 1);
    await Promise.all([limiter.take('a'), limiter.take('b')]);
    await limiter.reset('a');
    expect([await limiter.take('a'), await limiter.take('b')]).toMatchObject([
      { allowed: true },
      { reason: 'limit' },
    ]);
  });

  test('racing takes never pass the limit, and racing increments all count', async (context) => {
    const [limiter, store] = await start(context, 50);
    const other = new SlidingWindowLimiter({ limit: 50, windowMillis: MINUTE, store });
    const decisions = await times(300, (index) => (index % 2 ? limiter : other).take('k'));
    expect(countOf(decisions.map(({ allowed }) => allowed))).toEqual({ true: 50, false: 250 });
    await times(100, () => limiter.increment('k'));
    expect((await other.check('k')).rate).toBe(150);
  });

  test.for([
    ['after', -1, 0],
    ['before', 0, -1],
  ])('a take is overtaken by one from %s the boundary', async ([, slowAt, fastAt], context) => {
    const [fast, store] = await start(context, 10);
    let overtaking;
    const slowStore = {
      get: (key) => store.get(key),
      async add(key, addition) {
        vi.setSystemTime(NOON + fastAt);
        overtaking ??= await fast.take('k', { cost: 10 });
        return store.add(key, addition);
      },
    };
    vi.setSystemTime(NOON + slowAt);
    const slow = new SlidingWindowLimiter({ limit: 10, windowMillis: MINUTE, store: slowStore });
    expect([(await slow.take('k', { cost: 10 })).allowed, overtaking.allowed]).toEqual([false, true]);
  });
});

test('Redis keys expire, and a failure of Redis is an outage', async (context) => {
  const client = await redisClient(context);
  const store = new RedisCounterStore(client, { prefix: 'app:' });
  const limiter = new SlidingWindowLimiter({ limit: 1, windowMillis: MINUTE, store });
  await Promise.all([limiter.take('taken'), limiter.check('checked')]);
  expect(await client.keys('*')).toEqual(['app:60000:taken']);
  expect(await client.pttl('app:60000:taken')).toBeGreaterThan(MINUTE);
  client.disconnect();
  await expect(limiter.take('k')).rejects.toMatchObject({ code: 'unavailable', outage: true });
});

test('a store without reset says so', async () => {
  const store = { get: async () => undefined, add: async () => true };
  const limiter = new SlidingWindowLimiter({ limit: 1, windowMillis: MINUTE, store });
  await expect(limiter.reset('k')).rejects.toMatchObject({ code: 'unsupported' });
});

test('a store that never adds is reported, not asked for ever', async () => {
  const store = { get: async () => undefined, add: async () => false };
  await expect(new SlidingWindowLimiter({ limit: 1, windowMillis: MINUTE, store }).take('k')).rejects.toThrow(
    'declined',
  );
});
