import { setMaxListeners } from 'node:events';
import { expect } from 'vitest';
import { times } from './http.js';

/** Sends waiters one at a time, each once the one before stands in the queue, and returns their answers to come. */
export async function queueUp(weir, key, count, options) {
  const before = await weir.waiting(key);
  const answers = [];
  while (answers.length < count) {
    answers.push(weir.take(`${key}?canWait=true`, options));
    await expect.poll(() => weir.waiting(key), { interval: 2 }).toBe(before + answers.length);
  }
  return answers;
}

/** With a limit of 1 that is used up, ten wait and hang up. The next waiter must get the very next window. */
export async function expectHangUpsToCostNothing(weir, key, lane) {
  await weir.take(key);
  const leave = new AbortController();
  setMaxListeners(20, leave.signal);
  const leavers = times(10, () =>
    weir.take(`${key}?canWait=true`, { lane, signal: leave.signal }).catch(() => 'left'),
  );
  await expect.poll(() => weir.waiting(key)).toBeGreaterThanOrEqual(9);
  leave.abort();
  await leavers;
  await expect.poll(() => weir.waiting(key), { timeout: 3000 }).toBe(0);
  // One window and a margin: behind even one ghost it would take two.
  expect((await weir.take(`${key}?canWait=true&maxWaitMillis=1001`, { lane })).status).toBe(200);
}
