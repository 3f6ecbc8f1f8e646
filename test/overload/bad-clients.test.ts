import { once } from 'node:events';
import http2 from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { frame } from '../http2/wire.js';
import { countOf, rawSocket, times } from '../support/http.js';
import { startWeir } from '../support/weir.js';
import { startCapped, whileServed } from './support.js';

const timeouts = { request: 1500, idle: 60_000, stalled: 1500, tick: 100 };
const request = (path) => `GET ${path} HTTP/1.1\r\nHost: x\r\n\r\n`;
const connect = (weir, options) => http2.connect(weir.url, options).on('error', () => {});
const closeOf = (emitter) => new Promise((resolve) => emitter.on('close', resolve));

test('HTTP/1.1 clients that send without end and never read are held back, then dropped', async () => {
  const weir = await startCapped({}, { timeouts });
  const flood = async (path) => {
    const { socket, closed } = await rawSocket(weir);
    const chunk = request(path).repeat(1000);
    let chunks = 0;
    socket.pause();
    for (; !socket.destroyed && chunks < 2000; chunks++) {
      if (!socket.write(chunk)) await Promise.race([once(socket, 'drain').catch(() => {}), closed]);
    }
    return socket.destroyed;
  };
  // The long answers fill the kernel's buffers sooner.
  const paths = [`/rate/k?cost=${'x'.repeat(80)}`, `/${'x'.repeat(80)}`];
  expect(await whileServed(weir, () => Promise.all(paths.map(flood)))).toEqual([true, true]);
});

test('an HTTP/2 client that never reads is dropped, and one that only waits is not', async () => {
  const weir = await startCapped({}, { timeouts });
  await weir.take('full');
  for (const body of [undefined, 'x']) weir.take('full?canWait=true', { lane: 'h2', body }).catch(() => {});
  await whileServed(weir, () => {
    const session = connect(weir, { settings: { initialWindowSize: 0 } });
    for (let i = 0; i < 1000; i++)
      session.request({ ':path': i % 2 ? `/rate/k${i}` : '/readyz' }).on('error', () => {});
    session.socket.on('end', () => session.destroy());
    return closeOf(session);
  });
  expect(await weir.waiting('full')).toBe(2);
});

test('clients that send slowly, or nothing, are dropped', async () => {
  const weir = await startCapped({}, { timeouts });
  const beginnings = [
    '',
    'PRI * HT',
    'GET /rate/k HTTP/1.1\r\nX: ',
    `${request('/rate/k')}GET /rate/`,
    'POST /v1/batch HTTP/1.1\r\nHost: x\r\nContent-Length: 9999\r\n\r\n[',
  ];
  const drip = async (i) => {
    const { socket } = await rawSocket(weir);
    const beginning = beginnings[i % beginnings.length];
    socket.write(beginning);
    for (let drops = 0; !socket.destroyed && drops < 100; drops++)
      await sleep(200, beginning.length > 8 && socket.write('1'));
    return socket.destroyed;
  };
  expect(countOf(await whileServed(weir, () => times(200, drip)))).toEqual({ true: 200 });
});

test('idle connections are closed on every lane', async () => {
  const weir = await startCapped({}, { timeouts: { ...timeouts, idle: 300 } });
  const [fast, hono, session] = [await rawSocket(weir), await rawSocket(weir), connect(weir)];
  fast.socket.write(request('/healthz'));
  hono.socket.write(request('/readyz'));
  await Promise.all([fast.closed, hono.closed, closeOf(session)]);
  for (const { text } of [fast, hono]) expect(text).toMatch(/^HTTP\/1.1 200/);
});

test('streams that are reset in a loop leave no waiter and take nothing', async () => {
  const weir = await startCapped({ maxRequestsInQueue: 1e9 }, { timeouts });
  await weir.take('full');
  const path = Buffer.from('/rate/full?canWait=true');
  // In HPACK: GET, http, the path, and the authority "x".
  const fields = [0x82, 0x86, 0x04, path.length, ...path, 0x01, 1, 0x78];
  const pairs = Array.from({ length: 2000 }, (_, i) => [
    frame(1, 5, 2 * i + 3, fields),
    frame(3, 0, 2 * i + 3, [0, 0, 0, 8]),
  ]);
  const bytes = Buffer.concat([
    Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'),
    frame(4, 0, 0, []),
    // This one is never reset: it must leave the queue with its connection.
    frame(1, 5, 1, fields),
    ...pairs.flat(),
  ]);
  const reset = async () => {
    const { socket, closed } = await rawSocket(weir);
    socket.end(bytes);
    await closed;
  };
  await whileServed(weir, () => times(10, reset));
  await expect
    .poll(async () => (await weir.get('/debug/full')).json)
    .toMatchObject({ NumWaiting: 0, NumApprovedThisWindow: 1 });
});

test('large bodies that never end are refused past 64 MiB between them, and small ones still pass', async () => {
  const weir = await startCapped({ log5xx: false });
  const head = 'POST /v1/batch HTTP/1.1\r\nHost: x\r\nContent-Length: 4000000\r\n\r\n';
  const raws = await whileServed(weir, async () => {
    const raws = await times(40, () => rawSocket(weir));
    for (const { socket } of raws) socket.write(head + ' '.repeat(3_999_999));
    await expect
      .poll(() => raws.filter(({ text }) => text.startsWith('HTTP/1.1 503')).length)
      .toBeGreaterThanOrEqual(24);
    return raws;
  });
  expect((await weir.post('/v1/batch', [{ key: 'k' }])).status).toBe(200);
  for (const { socket } of raws) socket.destroy();
  await expect
    .poll(async () => (await weir.post('/v1/batch', `[${' '.repeat(3_999_000)}]`)).status)
    .toBe(200);
});

test('a log reader that stalls loses lines, and holds up neither decisions nor a stop', async () => {
  const weir = await startWeir('--log4xx --shutdown-grace-millis 0 --log-includes-source=false');
  const flood = async () => {
    weir.child.stdout.pause();
    const raw = await rawSocket(weir);
    raw.socket.end(`GET /rate/${'k'.repeat(1000)}?cost=999 HTTP/1.1\r\nHost: x\r\n\r\n`.repeat(8000));
    await raw.closed;
    expect(raw.text.split('HTTP/1.1 429').length - 1).toBe(8000);
  };
  await flood();
  weir.child.stdout.resume();
  await expect
    .poll(() => weir.take('').then(() => weir.lines.slice(-20).join()))
    .toContain('Log lines were dropped');
  await flood();
  weir.child.kill('SIGTERM');
  expect(await once(weir.child, 'exit')).toEqual([0, null]);
});
