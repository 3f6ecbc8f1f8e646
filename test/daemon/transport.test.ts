import { once } from 'node:events';
import http2 from 'node:http2';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { rawSocket } from '../support/http.js';
import { need } from '../support/services.js';
import { HOUR, run, startWeir } from '../support/weir.js';

let weir;

beforeAll(async () => {
  weir = await startWeir(`-m 2 -w ${HOUR}`);
});

const statusesIn = (text) => [...text.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));

test.each([
  ['HTTP/1.1', 'POST /rate/a HTTP/1.1\r\nHost: x\r\n\r\n', [200]],
  ['HTTP/1.0 with no Host', 'GET /rate/b HTTP/1.0\r\n\r\n', [200]],
  [
    'Upgrade: h2c on a POST with a body',
    'POST /rate/c HTTP/1.1\r\nHost: x\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\nContent-Length: 2\r\n\r\nhi',
    [200],
  ],
  ['an absolute URL', 'GET http://x/rate/d HTTP/1.1\r\nHost: x\r\n\r\n', [200]],
  [
    'a chunked body',
    'POST /rate/e HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n',
    [200],
  ],
  [
    'a pipeline that changes lanes',
    ['POST /rate/f', 'GET /healthz', 'POST /rate/f', 'GET /nowhere', 'POST /rate/f']
      .map((line) => `${line} HTTP/1.1\r\nHost: x\r\n\r\n`)
      .join(''),
    [200, 200, 200, 404, 429],
  ],
  ['garbage', 'what is this\r\n\r\n', [400]],
  ['headers that are too long', `GET /rate/g HTTP/1.1\r\nHost: x\r\nX: ${'y'.repeat(20_000)}\r\n\r\n`, [431]],
])('%s is answered, also to a client that has stopped sending', async (_, request, statuses) => {
  const raw = await rawSocket(weir);
  raw.socket.end(request);
  await raw.closed;
  expect(statusesIn(raw.text)).toEqual(statuses);
});

test('Upgrade: h2c with a JSON body leaves the body and the connection usable', async () => {
  const raw = await rawSocket(weir);
  const request =
    'POST /v1/batch HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 13\r\n\r\n[{"key":"j"}]';
  for (const remaining of [1, 0]) {
    raw.socket.write(request);
    await expect.poll(() => raw.text).toContain(`"remaining":${remaining}`);
  }
  raw.socket.destroy();
});

test('an h2c preface split over packets is answered', async () => {
  const { socket } = await rawSocket(weir);
  let first = true;
  const trickle = new Duplex({
    read() {},
    async write(chunk, _, done) {
      const cuts = first ? [0, 1, 5, 23, chunk.length] : [0, chunk.length];
      first = false;
      for (let i = 1; i < cuts.length; i++)
        await sleep(15, socket.write(chunk.subarray(cuts[i - 1], cuts[i])));
      done();
    },
  });
  socket.on('data', (chunk) => trickle.push(chunk));
  const session = http2.connect(weir.url, { createConnection: () => trickle });
  const [head] = await once(session.request({ ':path': '/rate/split' }), 'response');
  session.destroy();
  socket.destroy();
  expect(head[':status']).toBe(200);
});

test('curl is served over HTTP/1.1 and h2c on the one port', async (context) => {
  const curl = async (...args) =>
    (
      await run(need(context, 'curl'), [
        '-s',
        '-o',
        '/dev/null',
        '-w',
        '%{http_version} %{http_code}',
        '-X',
        'POST',
        ...args,
        `${weir.url}/rate/curl`,
      ])
    ).stdout;
  expect([await curl(), await curl('--http2-prior-knowledge'), await curl('--http2')]).toEqual([
    '1.1 200',
    '2 200',
    '1.1 429',
  ]);
});

test('ten thousand pipelined requests are all answered to a client that reads late', async () => {
  const raw = await rawSocket(weir);
  raw.socket.pause().end('POST /rate/flood HTTP/1.1\r\nHost: x\r\n\r\n'.repeat(10_000));
  await sleep(200);
  raw.socket.resume();
  await raw.closed;
  expect(statusesIn(raw.text)).toEqual([200, 200, ...Array(9998).fill(429)]);
});

test('--server-type echo serves HTTP/1.1 alone', async () => {
  const plain = await startWeir('-s echo');
  expect((await plain.take('k')).status).toBe(200);
  await expect(plain.take('k', { lane: 'h2' })).rejects.toThrow();
});
