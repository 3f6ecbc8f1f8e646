import { expect, test } from 'vitest';
import { Relayer } from '../../src/daemon/io-threads/relayer.js';
import { grpcClient } from '../support/grpc.js';
import { countOf, times } from '../support/http.js';
import { need } from '../support/services.js';
import { HOUR, keyOwnedBy, MAIN, run, runWeir, startCluster, startWeir } from '../support/weir.js';

const SHARES_PORTS = Number(process.versions.node.split('.')[0]) >= 24;
const newNode = (context) => (SHARES_PORTS ? process.execPath : need(context, 'node24'));

test.runIf(process.version.startsWith('v20.'))(
  'on Node 20, more than one I/O thread is refused in a sentence',
  async () => {
    expect(await runWeir('--io-threads 2')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^weir: --io-threads above 1 needs Node 22\.12.*\n$/),
    });
  },
);

test('with three I/O threads, counts are exact and every kind of call works on every connection', async (context) => {
  const node = newNode(context);
  const limits = [{ id: 'pace', type: 'THROTTLE', rate: 25, refresh: 864_000 }];
  const weir = await startWeir(`--io-threads 3 --workers 2 -m 700 -w ${HOUR} --log4xx`, {
    command: [node, MAIN],
    config: { limits },
  });
  const answers = await times(2000, (i) => weir.take('crowd', { lane: i % 2 ? 'fast' : 'hono' }));
  expect(countOf(answers.map(({ status }) => status))).toEqual({ 200: 700, 429: 1300 });
  // The main thread's third of those may all have been granted, so some more are sent that cannot be.
  await times(60, () => weir.take('crowd', { lane: 'hono' }));
  // A line that another thread wrote reaches the log through the main one, so both sources show that several served.
  await expect.poll(() => weir.logged('Request').length).toBe(1360);
  expect(new Set(weir.logged('Request').map(({ source }) => source)).size).toBe(2);

  const fresh = { lane: 'hono' };
  const overHttp = await times(
    20,
    async () => (await weir.post('/state/check', { k: ['pace'] }, fresh)).json.allowed,
  );
  const overGrpc = await times(20, async () => {
    const call = grpcClient(weir, 'weir/v1/limiter.proto', 'weir.v1.Limiter', {
      'grpc.use_local_subchannel_pool': 1,
    });
    return (await call('CheckStates', { limits_by_key: { k: { ids: ['pace'] } } })).allowed;
  });
  expect(countOf([...overHttp, ...overGrpc])).toEqual({ true: 25, false: 15 });
  const proxied = { ...fresh, headers: { 'x-forwarded-for': '127.0.0.1' } };
  for (const [options, status] of [
    [fresh, 200],
    [proxied, 403],
  ]) {
    expect(
      countOf(await times(20, async () => (await weir.delete('/limit?all=true', options)).status)),
    ).toEqual({ [status]: 20 });
  }

  const second = await run(node, [MAIN, '--io-threads', '2', '--host', weir.host, '-p', String(weir.port)]);
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining('already in use') });

  const waiters = times(20, () => weir.take('crowd?canWait=true', fresh));
  await expect.poll(() => weir.waiting('crowd')).toBe(20);
  expect([await weir.stop('SIGTERM'), countOf((await waiters).map(({ status }) => status))]).toEqual([
    0,
    { 503: 20 },
  ]);
});

test('each I/O thread forwards over links of its own', async (context) => {
  const pair = await startCluster(2, `--io-threads 2 -m 50 -w ${HOUR}`, {
    command: [newNode(context), MAIN],
  });
  const key = await keyOwnedBy(pair[1]);
  const statuses = async (target) =>
    countOf(await times(80, async () => (await pair[0].take(target, { lane: 'hono' })).status));
  await expect.poll(() => statuses(`${key}?peek=true`)).toEqual({ 200: 80 });
  expect(await statuses(key)).toEqual({ 200: 50, 429: 30 });
});

test('large bodies that await the main thread are bounded, and small ones pass meanwhile', async () => {
  const answers = [];
  const call = async (method) =>
    method === 'methodsOf' ? [['Method', 'user']] : new Promise((answer) => answers.push(answer));
  const { serve } = (await new Relayer({ call }).grpc(['service']).service()).get('Method');
  const send = (bytes) =>
    new Promise((respond, fail) => serve(Buffer.alloc(bytes), { caller: { headers: {} }, respond, fail }));
  const [first] = Array.from({ length: 16 }, () => send(2 ** 22));
  await expect(send(2 ** 22)).rejects.toMatchObject({ kind: 'unavailable' });
  send(100);
  answers[0]();
  await first;
  send(2 ** 22);
  expect(answers).toHaveLength(18);
});
