import { EventEmitter } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Holding } from '../../src/client/leases/holding.js';
import { AdaptiveLimiter, InFlightLimiter, PacedLimiter } from '../../src/client/leases/index.js';

beforeEach(
  () =>
    void vi.useFakeTimers({
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'],
    }),
);
afterEach(() => void vi.useRealTimers());

const pass = (millis) => vi.advanceTimersByTimeAsync(millis);

/** A resource whose capacity the test sets. */
function leased(capacity) {
  const resource = Object.assign(new EventEmitter(), { capacity, state: 'leased' });
  resource.set = (next) => resource.emit('capacity', Object.assign(resource, { capacity: next }).capacity);
  resource.setWants = (wants) => Object.assign(resource, { wants });
  return resource;
}

/** Makes waits, and returns the list of the times at which they end. */
function waits(limiter, count) {
  const [times, start] = [[], performance.now()];
  for (let i = 0; i < count; i++) limiter.wait().then(() => times.push(performance.now() - start));
  return times;
}

test.each([
  [4, [0, 250, 500, 750]],
  [0.5, [0, 2000, 4000, 6000]],
  [-1, [0, 0, 0, 0]],
  [0, []],
])('at a capacity of %d, four waits end at %j', async (capacity, expected) => {
  const times = waits(new PacedLimiter(leased(capacity)), 4);
  await pass(60_000);
  expect(times).toEqual(expected);
});

test('a rate finer than the timers is kept, and idleness earns only a 50 ms burst', async () => {
  const limiter = new PacedLimiter(leased(2500));
  await limiter.wait();
  await pass(60_000);
  const times = waits(limiter, 5000);
  await pass(1000);
  expect(times.filter((time) => time === 0)).toHaveLength(126);
  expect(times).toHaveLength(2626);
});

test('a change of capacity applies to those who wait, and keeps what they have earned', async () => {
  const resource = leased(1);
  const times = waits(new PacedLimiter(resource), 4);
  await pass(500);
  resource.set(0);
  await pass(9500);
  resource.set(2);
  await pass(300);
  resource.set(-1);
  await pass(0);
  expect(times).toEqual([0, 10_250, 10_300, 10_300]);
});

test('a wait that is aborted or finds the line full uses nothing, and a release ends the rest', async () => {
  const resource = leased(1);
  const limiter = new PacedLimiter(resource, { maxWaiters: 2 });
  await expect(limiter.wait(AbortSignal.abort('early'))).rejects.toBe('early');
  await limiter.wait();
  const leaving = new AbortController();
  const left = limiter.wait(leaving.signal);
  const times = waits(limiter, 1);
  await expect(limiter.wait()).rejects.toMatchObject({ code: 'overloaded' });
  leaving.abort('late');
  await expect(left).rejects.toBe('late');
  await pass(1000);
  expect(times).toEqual([1000]);
  const last = limiter.wait();
  resource.emit('released');
  await expect(last).rejects.toMatchObject({ code: 'closed' });
  expect(vi.getTimerCount()).toBe(0);
});

test('operations in flight follow the capacity, rounded down, and a slot is freed once', async () => {
  const resource = leased(2.9);
  const limiter = new InFlightLimiter(resource);
  await expect(limiter.run(() => Promise.reject(new Error('failed')))).rejects.toThrow('failed');
  const slots = Array.from({ length: 6 }, () => limiter.acquire());
  const counts = [limiter.inFlight];
  const [first, second] = await Promise.all(slots.slice(0, 2));
  for (const step of [
    () => resource.set(1),
    first,
    first,
    second,
    () => resource.set(2.9999999999),
    () => resource.set(-1),
  ]) {
    step();
    counts.push(limiter.inFlight);
  }
  expect(counts).toEqual([2, 2, 1, 1, 1, 3, 4]);
});

test('adaptive wants follow the average demand, down to the minimum', async () => {
  const resource = leased(-1);
  const limiter = new AdaptiveLimiter(resource, { windowSeconds: 2, minWants: 3 });
  const wants = [];
  for (const calls of [40, 80, 0, 0]) {
    waits(limiter, calls);
    await pass(1000);
    wants.push(resource.wants);
  }
  expect(wants).toEqual([50, 75, 50, 3]);
});

test('adaptive wants grow for a caller that waits its turn', async () => {
  const resource = leased(2);
  resource.setWants = resource.set;
  const limiter = new AdaptiveLimiter(resource);
  const stop = new AbortController();
  const caller = (async () => {
    for (;;) await limiter.wait(stop.signal);
  })();
  await pass(15_000);
  stop.abort('done');
  await expect(caller).rejects.toBe('done');
  expect(resource.capacity).toBeGreaterThan(40);
});

test('a call made between the end of a lease and the next is served, though no timer ran in between', async () => {
  const holding = new Holding('r', { wants: 5 }, {});
  const expiry_time = String(Math.floor(Date.now() / 1000) + 60);
  const grant = () => holding.granted({ gets: { capacity: 5, refresh_interval: '5', expiry_time } });
  const limiter = new InFlightLimiter(holding);
  grant();
  await pass(0);
  const stall = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 61_000);
  limiter.acquire();
  expect(limiter.waiting).toBe(1);
  grant();
  await pass(0);
  stall.mockRestore();
  expect(limiter.waiting).toBe(0);
});
