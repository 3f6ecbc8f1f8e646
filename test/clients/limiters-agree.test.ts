import { beforeAll, describe, expect, test } from 'vitest';
import { LocalLimiter, WeirError } from '../../src/client/local/index.js';
import { countOf, times } from '../support/http.js';
import { HOUR, startWeir } from '../support/weir.js';
import { clientOf } from './support.js';

let client;
beforeAll(async () => {
  const keys = [
    { key_pattern: '^slot', key_pattern_is_regex: true, max_concurrent: 1, max_requests_in_queue: 1 },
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

  test('a bad call fails alone', async () => {
    const limiter = make();
    const bad = [
      ...[' ', 'x'.repeat(1025), '\ud800', undefined].map((key) => limiter.take(key)),
      ...[0, 1.5, Number.NaN, '2'].map((cost) => limiter.take('fine', { cost })),
      limiter.wait('fine', { maxWaitMillis: -1 }),
    ].map((call) => call.catch((error) => error));
    expect(await limiter.take('fine')).toMatchObject({ allowed: true, remaining: 2 });
    for (const error of await Promise.all(bad)) {
      expect(error).toBeInstanceOf(WeirError);
      expect(error).toMatchObject({ code: 'invalid_argument', outage: false });
    }
  });
});
