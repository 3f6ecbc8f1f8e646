import { expect, test } from 'vitest';
import { workerCrasher } from '../support/crash-worker.js';
import { countOf, LANES, rawSocket, times } from '../support/http.js';
import { queueUp } from '../support/waiting.js';
import { HOUR, MAIN, startWeir } from '../support/weir.js';

test('at --max-keys new keys get 503, over all workers, and no live key is forgotten', async () => {
  const weir = await startWeir(`-m 1 -w ${HOUR} --max-keys 50 --workers 3`);
  const first = await times(200, (i) => weir.take(`k${i}`, { lane: 'h2' }));
  expect(countOf(first.map(({ status }) => status))).toEqual({ 200: 50, 503: 150 });
  expect(first.find(({ status }) => status === 503)).toMatchObject({
    text: expect.stringContaining('--max-keys'),
    headers: { 'retry-after': '1' },
  });
  const second = await times(200, (i) => weir.take(`k${i}`, { lane: 'h2' }));
  expect(second.map(({ status }) => status)).toEqual(first.map(({ status }) => (status === 200 ? 429 : 503)));
  expect((await weir.post('/v1/batch', [{ key: 'new' }])).json).toMatchObject([
    { allowed: false, error: { code: 'too_many_keys' } },
  ]);
});

test('idle keys make room', async () => {
  const weir = await startWeir('-w 100 --max-keys 1');
  await weir.take('a');
  await expect.poll(async () => (await weir.take('b')).status).toBe(200);
});

test('waiters, holds and connections are refused at their bounds', async () => {
  const config = { keys: [{ key_pattern: 'held', max_requests_per_window: 9, max_concurrent: 9 }] };
  const weir = await startWeir(`-m 1 -w ${HOUR} --max-waiters 2 --max-holds 2 --max-connections 10`, {
    config,
  });
  await weir.take('a');
  for (const waiter of await queueUp(weir, 'a', 2)) waiter.catch(() => {});
  expect(await weir.take('a?canWait=true')).toMatchObject({
    status: 503,
    text: expect.stringContaining('--max-waiters'),
  });
  expect(await weir.statuses('held', 2)).toEqual([200, 200]);
  expect(await weir.take('held')).toMatchObject({
    status: 503,
    text: expect.stringContaining('--max-holds'),
  });
  const idle = await times(10, () => rawSocket(weir));
  expect(await weir.get('/readyz', { lane: 'hono' })).toMatchObject({
    status: 503,
    text: expect.stringContaining('--max-connections'),
  });
  expect((await weir.get('/healthz', { lane: 'hono' })).status).toBe(200);
  for (const { socket } of idle) socket.destroy();
  await expect.poll(async () => (await weir.get('/readyz', { lane: 'hono' })).status).toBe(200);
});

test("a dead worker's callers get 503, and it returns with the rules and an empty share of the bounds", async () => {
  const { env, crash } = workerCrasher();
  const weir = await startWeir(`-w ${HOUR} --max-keys 1`, {
    env,
    config: { keys: [{ key_pattern: '', key_pattern_is_regex: true, max_requests_per_window: 1 }] },
  });
  for (const key of ['a', 'b']) {
    await expect.poll(async () => (await weir.take(key)).status).toBe(200);
    const [waiter] = await queueUp(weir, key, 1);
    await crash();
    expect(await waiter).toMatchObject({ status: 503, text: expect.stringContaining('restarting') });
  }
  await expect.poll(() => weir.lines.filter((line) => line.includes('planted crash')).length).toBe(2);
});

test('SIGTERM fails readiness, serves through the grace time, tells waiters to retry, and exits 0', async () => {
  const weir = await startWeir(`-m 1 -w ${HOUR} --shutdown-grace-millis 1500`);
  expect((await weir.get('/readyz')).status).toBe(200);
  await weir.take('k');
  const waiters = [];
  for (const lane of LANES) waiters.push(...(await queueUp(weir, 'k', 1, { lane })));
  const exit = weir.stop('SIGTERM');
  await expect.poll(async () => (await weir.get('/readyz')).status).toBe(503);
  for (const lane of LANES) expect((await weir.take(`new-${lane}`, { lane })).status).toBe(200);
  for (const waiter of waiters)
    expect(await waiter).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  expect([await exit, weir.stderr]).toEqual([0, '']);
  expect(weir.logged('Request').map(({ path }) => path)).not.toContain('/readyz');
});

test('JSON logs have time, level, message, source and the correlation id, for the classes that are on', async () => {
  // A bundle has no source files to name.
  const weir = await startWeir(`-m 1 -w ${HOUR} --log2xx`, { command: [process.execPath, MAIN] });
  for (const lane of LANES)
    await weir.statuses(lane, 2, { lane, headers: { 'x-correlation-id': `id "${lane}"` } });
  await weir.get('/readyz');
  await expect.poll(() => weir.logged('Request').length).toBe(4);
  expect(weir.logged('Request').slice(0, 3)).toEqual(
    LANES.map((lane) => ({
      time: expect.stringMatching(/^\d{4}-.*Z$/),
      level: 'INFO',
      message: 'Request',
      source: expect.stringMatching(/^api\/.*\.js:\d+$/),
      method: 'POST',
      path: `/rate/${lane}`,
      status: 200,
      correlation_id: `id "${lane}"`,
    })),
  );
});

test.each([
  [
    'text',
    /^time=\S+ level=WARN message=Request method=POST path=\/rate\/ status=400 correlation_id="a b=\\"c" error=".*"$/,
  ],
  [
    'system-default',
    /^\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d WARN Request method=POST .* correlation_id="a b=\\"c" /,
  ],
])("the %s format quotes users' text", async (format, line) => {
  const weir = await startWeir(`-l ${format} --log4xx --log-includes-source=false`);
  await weir.take('', { headers: { 'x-correlation-id': 'a b="c' } });
  await expect.poll(() => weir.lines.at(-1)).toMatch(line);
});
