import { once } from 'node:events';
import { expect, test } from 'vitest';
import { HTTP2_PREFACE } from '../../src/transport/detect.js';
import { frame } from '../http2/wire.js';
import { startCapped } from '../overload/support.js';
import { rawSocket, times } from '../support/http.js';
import { queueUp } from '../support/waiting.js';
import { BUNDLED_MAIN, startWeir } from '../support/weir.js';

const timeouts = { request: 1000, idle: 60_000, stalled: 1000, tick: 50 };
const errorWith = (word) => ({ error: { code: expect.any(String), message: expect.stringContaining(word) } });
const connectionsOf = async (weir) =>
  Number(/^weir_connections (\d+)$/m.exec((await weir.get('/metrics')).text)[1]);

test('an answered HTTP/2 request that its client never ends is closed alone, not with its connection', async () => {
  const weir = await startCapped({}, { timeouts });
  await weir.take('full');
  const [waiter] = await queueUp(weir, 'full', 1, { lane: 'h2' });
  const paths = ['/rate/open', '/v1/gate', '/nowhere'];
  await times(paths.length, (i) =>
    once(weir.session().request({ ':method': 'POST', ':path': paths[i] }).resume(), 'close'),
  );
  await weir.delete('/v1/keys/full');
  expect((await waiter).status).toBe(200);
});

test('a connection that outlives its HTTP/2 session is closed', async () => {
  const weir = await startCapped({}, { timeouts });
  const raw = await rawSocket(weir, { allowHalfOpen: true });
  const goAway = frame(7, 0, 0, Buffer.alloc(8));
  raw.socket.write(HTTP2_PREFACE);
  raw.socket.write(frame(4, 0, 0, []));
  await once(raw.socket, 'data');
  raw.socket.write(goAway);
  await expect.poll(() => connectionsOf(weir)).toBe(1);
  raw.socket.destroy();
});

test('an HTTP/2 client that does not read a streamed answer is dropped', async () => {
  const weir = await startCapped({}, { timeouts });
  await weir.post(
    '/v1/batch',
    Array.from({ length: 10_000 }, (_, i) => ({ key: `k${i}` })),
  );
  const stream = weir
    .session()
    .request({ ':path': '/debug' })
    .on('error', () => {});
  await once(stream, 'response');
  await expect.poll(() => connectionsOf(weir)).toBe(1);
});

test('a request that is too slow is told so', async () => {
  const raw = await rawSocket(await startCapped({}, { timeouts }));
  raw.socket.write('POST /v1/batch HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n[');
  await raw.closed;
  const [head, body] = raw.text.split('\r\n\r\n');
  expect([head.split(' ')[1], JSON.parse(body)]).toEqual(['408', errorWith('faster')]);
});

test('past --max-connections, each route is refused in its own form', async () => {
  const weir = await startWeir('--max-connections 10');
  const idle = await times(10, () => rawSocket(weir));
  expect(await weir.get('/v1/cluster')).toMatchObject({ status: 503, json: errorWith('--max-connections') });
  for (const path of ['/rate/k', '/debug'])
    expect((await weir.get(path)).text).toMatch(/^Too many connections/);
  for (const { socket } of idle) socket.destroy();
});

test.runIf(process.platform === 'linux')(
  'connections leave file descriptors for everything else',
  async () => {
    const command = ['sh', '-c', 'ulimit -n 256 && exec "$@"', 'sh', process.execPath, BUNDLED_MAIN];
    const weir = await startWeir('', { command });
    expect((await weir.get('/readyz')).status).toBe(200);
    const idle = await times(300, () => rawSocket(weir));
    await expect.poll(() => weir.lines.at(-1)).toMatch(/WARN.*ulimit -n/);
    // Each of these opens a file, and Node 20 never tries a failed import again.
    expect((await weir.get('/')).status).toBe(200);
    expect((await weir.put('/v1/projects/p', { limits: { default: { free_max: 1 } } })).status).toBe(200);
    expect((await weir.get('/metrics')).text).toMatch(/weir_budget_max\{budget="connections"\} 1\d\d\n/);
    for (const { socket } of idle) socket.destroy();
    await expect.poll(async () => (await weir.take('k', { lane: 'hono' })).status).toBe(200);
  },
);
