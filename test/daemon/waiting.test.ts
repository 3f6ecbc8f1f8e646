import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { LANES, rawSocket, times } from '../support/http.js';
import { expectHangUpsToCostNothing, queueUp } from '../support/waiting.js';
import { HOUR, startWeir } from '../support/weir.js';

const windowOf = (prefix, window_millis) => ({
  key_pattern: `^${prefix}`,
  key_pattern_is_regex: true,
  window_millis,
});
let weir;

beforeAll(async () => {
  weir = await startWeir('-m 1 --log4xx', {
    config: { keys: [windowOf('long', HOUR), windowOf('two', 2000), windowOf('quick', 200)] },
  });
});

describe.each(LANES)('over the %s lane', (lane) => {
  test('ten that wait and hang up do not delay the next, and are logged as 499', async () => {
    await expectHangUpsToCostNothing(weir, `ghosts-${lane}`, lane);
    const left = weir
      .logged('Request')
      .filter(({ path, status }) => path === `/rate/ghosts-${lane}` && status === 499);
    expect(left.length).toBeGreaterThanOrEqual(9);
  });

  test('a waiter with a body can still hang up', async () => {
    const leave = new AbortController();
    await weir.take(`long-body-${lane}`);
    const [answer] = await queueUp(weir, `long-body-${lane}`, 1, {
      lane,
      body: 'x'.repeat(200_000),
      signal: leave.signal,
    });
    leave.abort();
    await expect(answer).rejects.toThrow();
    await expect.poll(() => weir.waiting(`long-body-${lane}`)).toBe(0);
  });

  test('maxWaitMillis and a full queue end in 429', async () => {
    await weir.take(`long-full-${lane}`);
    expect((await weir.take(`long-full-${lane}?canWait=1&maxWaitMillis=30`, { lane })).status).toBe(429);
    expect((await weir.take(`long-full-${lane}?canWait=1&maxRequestsInQueue=0`, { lane })).status).toBe(429);
  });
});

test('a POST with a body waits 2 s and is granted: the end of a body is no hang-up', async () => {
  const statuses = await Promise.all(
    LANES.map(async (lane) => {
      await weir.take(`two-${lane}`);
      return (await weir.take(`two-${lane}?canWait=true`, { lane, body: { some: 'body' } })).status;
    }),
  );
  expect(statuses).toEqual([200, 200, 200]);
});

test('five that arrive 20 ms apart are granted in that order', async () => {
  const order = [];
  await times(5, async (index) => {
    await sleep(20 * index);
    order.push([index, (await weir.take('quick?canWait=true', { lane: 'h2' })).status]);
  });
  expect(order).toEqual([0, 1, 2, 3, 4].map((index) => [index, 200]));
});

test('nobody overtakes a waiter, and a release goes to the head at once', async () => {
  const { text: id } = await weir.take('long-head?maxRequests=2');
  const big = weir.take('long-head?cost=2&canWait=true');
  await expect.poll(() => weir.waiting('long-head')).toBe(1);
  expect((await weir.take('long-head')).status).toBe(429);
  await weir.delete(`/rate/long-head/${id}`);
  expect((await big).status).toBe(200);
});

test('saving the file unchanged leaves the queue on schedule', async () => {
  const answers = times(6, () => weir.take('quick-saved?canWait=true&maxWaitMillis=1150', { lane: 'h2' }));
  await expect.poll(() => weir.waiting('quick-saved')).toBeGreaterThan(0);
  writeFileSync(weir.configFile, readFileSync(weir.configFile));
  const resets = (await answers).map(({ status, headers }) => [status, headers['x-ratelimit-remaining']]);
  expect(resets).toEqual(Array(6).fill([200, '0']));
});

test('a grant that was on its way to a waiter who left is given back', async () => {
  // The daemon is frozen while the waiter comes and goes, so the worker grants it before it hears of the hang-up.
  const raw = await rawSocket(weir);
  weir.child.kill('SIGSTOP');
  raw.socket.end('POST /rate/long-race?canWait=true HTTP/1.1\r\nHost: x\r\n\r\n');
  await sleep(50);
  weir.child.kill('SIGCONT');
  await raw.closed;
  const toldYes = raw.text.startsWith('HTTP/1.1 200');
  await expect
    .poll(async () => (await weir.get('/debug/long-race')).json.NumApprovedThisWindow)
    .toBe(toldYes ? 1 : 0);
});

test('a waiter that hangs up behind other pipelined requests leaves the queue', async () => {
  await weir.take('long-piped');
  for (const before of ['', 'GET /readyz HTTP/1.1\r\nHost: x\r\n\r\n']) {
    const { socket } = await rawSocket(weir);
    socket.write(
      `${before}${'POST /rate/long-piped?canWait=true HTTP/1.1\r\nHost: x\r\n\r\n'.repeat(3)}GET /readyz HTTP/1.1\r\nHost: x\r\n\r\n`,
    );
    await expect.poll(() => weir.waiting('long-piped')).toBe(3);
    socket.destroy();
    await expect.poll(() => weir.waiting('long-piped')).toBe(0);
  }
});
