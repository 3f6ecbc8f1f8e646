import { beforeAll, describe, expect, test } from 'vitest';
import { LocalLimiter, WeirError } from '../../src/client/local/index.js';
import { countOf, times } from '../support/http.js';
import { HOUR, startWeir } from '../support/weir.js';
import { clientOf } from './support.js';

const TWO = ['5/d', { name: 'tokens', rate: '100/h', unit: 'tokens' }];

let client;
beforeAll(async () => {
  const keys = [
    { key_pattern: '^slot', key_pattern_is_regex: true, max_concurrent: 1, max_requests_in_queue: 1 },
    { match: 'two:*', limits: TWO },
  ];
  client = clientOf(await startWeir(`-m 3 -w ${HOUR}`, { config: { keys } }));
});

describe.each([
  ['WeirClient', () => client],
  ['LocalLimiter', (options) => new LocalLimiter({ limit: 3, windowMillis: HOUR, ...options })],
])('%s', (_, make) => {
  const slots = { maxConcurrent: 1, maxQueue: 1 };

  test('grants up to the limit, and then refuses with a value', async () => {
    const limiter = make();
    expect(await limiter.take('a', { cost: 2 })).toMatchObject({
      allowed: true,
      limit: 3,
      remaining: 1,
      retryAfterMillis: 0,
      windowMillis: HOUR,
      holdMillis: 0,
    });
    const refusal = await limiter.take('a', { cost: 2 });
    expect(refusal).toMatchObject({ allowed: false, remaining: 1, id: undefined });
    expect(refusal.retryAfterMillis).toBeGreaterThan(HOUR / 2);
    expect(refusal.retryAfterMillis).toBeLessThanOrEqual(HOUR);
  });

  test('is exact under many calls at once', async () => {
    const limiter = make();
    const decisions = await times(200, () => limiter.take('many'));
    expect(countOf(decisions.map(({ allowed }) => allowed))).toEqual({ true: 3, false: 197 });
  });

  test.each(['take', 'peek', 'wait'])('%s says when a cost never fits', async (call) => {
    expect(await make()[call]('large', { cost: 4 })).toMatchObject({
      allowed: false,
      retryAfterMillis: Infinity,
    });
  });

  test('a peek takes nothing', async () => {
    const limiter = make();
    await limiter.take('peeked');
    for (const decision of await times(5, () => limiter.peek('peeked')))
      expect(decision).toMatchObject({ allowed: true, remaining: 2, id: undefined });
  });

  test.each(['..', 'a/b?c#d%', '__proto__', 'é "😀"\n\\x'])('gives a grant of %j back once', async (key) => {
    const limiter = make();
    const { id } = await limiter.take(key, { cost: 2 });
    expect(await limiter.wait(key)).toMatchObject({ allowed: true, limit: 3, remaining: 0 });
    expect([await limiter.release(key, id), await limiter.release(key, id)]).toEqual([true, false]);
    expect((await limiter.peek(key)).remaining).toBe(2);
  });

  test('a release frees the slot for a waiter, and leaves the rate spent', async () => {
    const limiter = make(slots);
    const held = await limiter.take('slot-1');
    expect(held.holdMillis).toBe(60_000);
    const waiting = limiter.wait('slot-1');
    await limiter.release('slot-1', held.id);
    expect(await waiting).toMatchObject({ allowed: true, remaining: 1, holdMillis: 60_000 });
  });

  test('an aborted wait rejects with its reason, and gives up its place', async () => {
    const limiter = make(slots);
    const held = await limiter.take('slot-2');
    const leave = new AbortController();
    const waits = [0, 1].map(() =>
      limiter.wait('slot-2', { signal: leave.signal }).catch((reason) => reason),
    );
    // The queue has one place, so once one is refused the other stands in it.
    expect(await Promise.race(waits)).toMatchObject({ allowed: false });
    leave.abort('enough');
    expect(await Promise.all(waits)).toContain('enough');
    await expect(limiter.wait('slot-2', { signal: leave.signal })).rejects.toBe('enough');
    // Behind a waiter, two units would fit only in the next window.
    await expect
      .poll(async () => (await limiter.peek('slot-2', { cost: 2 })).retryAfterMillis)
      .toBeLessThanOrEqual(60_000);
    expect((await limiter.wait('slot-2', { maxWaitMillis: 50 })).allowed).toBe(false);
    await limiter.release('slot-2', held.id);
    expect(await limiter.take('slot-2')).toMatchObject({ allowed: true, remaining: 1 });
  });

  test.each(['take', 'wait'])('%s counts units, lists the limits, and is settled once', async (call) => {
    const [limiter, key] = [make({ keys: [{ match: 'two:*', limits: TWO }] }), `two:${call}`];
    const grant = await limiter[call](key, { units: { tokens: 98 } });
    expect(grant).toMatchObject({
      allowed: true,
      reason: undefined,
      keys: [key],
      limit: 100,
      remaining: 2,
      windowMillis: HOUR,
      limits: [
        { key, name: '1d', allowed: true, limit: 5, remaining: 4 },
        { key, name: 'tokens', allowed: true, limit: 100, remaining: 2 },
      ],
    });
    const refusal = await limiter.take(key, { units: { tokens: 3 }, priority: 9 });
    expect(refusal).toMatchObject({ allowed: false, reason: 'limit', limit: 100, remaining: 2 });
    const settle = (decision) => limiter.settle(decision, { units: { tokens: 10 } });
    const stored = JSON.parse(JSON.stringify(grant));
    expect([await settle(refusal), await settle(stored), await settle(grant)]).toEqual([false, true, false]);
    expect((await limiter.peek(key)).limits).toMatchObject([{ remaining: 4 }, { remaining: 90 }]);
    const { id } = await limiter[call](key, { units: { tokens: 50 } });
    expect(await limiter.release(key, id)).toBe(true);
    expect((await limiter.peek(key)).limits).toMatchObject([{ remaining: 4 }, { remaining: 90 }]);
  });

  test('a list of keys is taken whole or not at all, and a settlement frees its slots', async () => {
    const limiter = make({ keys: [{ match: 'slot*', max_concurrent: 1 }] });
    const grant = await limiter.take(['list', 'slot-list', ' list ']);
    expect(grant).toMatchObject({ allowed: true, keys: ['list', 'slot-list'], holdMillis: 60_000 });
    expect(await limiter.take(['list', 'slot-list'])).toMatchObject({ allowed: false, reason: 'limit' });
    expect(await limiter.settle(grant)).toBe(true);
    expect(await limiter.peek(['slot-list', 'list'])).toMatchObject({ allowed: true, remaining: 2 });
  });

  test('a call may set the limits of its key', async () => {
    const limiter = make();
    const limits = ['1/15m', '9/d'];
    expect(await limiter.take('set', { limits })).toMatchObject({
      allowed: true,
      limit: 1,
      windowMillis: 900_000,
    });
    expect(await limiter.take('set')).toMatchObject({
      allowed: false,
      limits: [{ name: '15m' }, { remaining: 8 }],
    });
    await expect(limiter.take('set', { limits: ['fast'] })).rejects.toMatchObject({
      code: 'invalid_argument',
    });
  });

  test('a pause refuses takes and holds up waits, and a long one is cut to an hour', async () => {
    const limiter = make();
    await limiter.pause('paused', 0);
    expect((await limiter.peek('paused')).allowed).toBe(true);
    await limiter.pause('paused', 2 * HOUR + 0.5);
    const refusal = await limiter.take('paused');
    expect(refusal).toMatchObject({ reason: 'paused', remaining: 0 });
    expect(Math.ceil(refusal.retryAfterMillis / 60_000)).toBe(60);
    expect(await limiter.wait('paused', { maxWaitMillis: 5 })).toMatchObject({
      reason: 'timed_out',
      remaining: 0,
    });
  });

  test('a bad call fails alone', async () => {
    const limiter = make();
    const bad = [
      ...[' ', 'x'.repeat(1025), '\ud800', undefined].map((key) => limiter.take(key)),
      ...[0, 1.5, Number.NaN, '2'].map((cost) => limiter.take('fine', { cost })),
      limiter.wait('fine', { maxWaitMillis: -1 }),
      ...[[], Array.from('abcdefghijklmnopq'), ['fine', 7]].map((keys) => limiter.take(keys)),
      ...[5, { tokens: -1 }, { 'a b': 1 }, new Map()].map((units) => limiter.take('fine', { units })),
      limiter.take('fine', { priority: 10 }),
      limiter.wait(['fine', 'other']),
      ...['id', { id: 'id' }, Promise.resolve()].map((decision) => limiter.settle(decision)),
      limiter.settle({}, { cost: 1e10 }),
      ...['30s', Number.NaN].map((millis) => limiter.pause('fine', millis)),
    ].map((call) => call.catch((error) => error));
    expect(await limiter.take('fine')).toMatchObject({ allowed: true, remaining: 2 });
    for (const error of await Promise.all(bad)) {
      expect(error).toBeInstanceOf(WeirError);
      expect(error).toMatchObject({ code: 'invalid_argument', outage: false });
    }
  });
});
