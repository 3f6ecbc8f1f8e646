import { once } from 'node:events';
import http2 from 'node:http2';
import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { beforeAll, describe, expect, test } from 'vitest';
import { HTTP2_PREFACE } from '../../src/transport/detect.js';
import { frame } from '../http2/wire.js';
import { makeCertificate } from '../support/certificates.js';
import { rawSocket } from '../support/http.js';
import { need } from '../support/services.js';
import { HOUR, run, startWeir } from '../support/weir.js';

let weir;

const head = (line, fields = '') => `${line} HTTP/1.1\r\nHost: x\r\n${fields}\r\n`;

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
  const [fields] = await once(session.request({ ':path': '/rate/split' }), 'response');
  session.destroy();
  socket.destroy();
  expect(fields[':status']).toBe(200);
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

test.each([
  ['headers that are too long', head('GET /v1/cluster', `X: ${'y'.repeat(20_000)}\r\n`), 431, '16 KiB'],
  ['an unescaped query', head('GET /v1/cluster?key=é'), 400, 'percent-encode'],
  ['a broken chunk', `${head('POST /v1/batch', 'Transfer-Encoding: chunked\r\n')}zz\r\n`, 400, 'chunk size'],
  ['no Host', `GET /v1/cluster HTTP/1.1\r\n\r\n${head('POST /rate/behind')}`, 400, 'Host'],
  ['an unknown expectation', head('GET /v1/cluster', 'Expect: more\r\n'), 417, 'Expect'],
])(
  'a request with %s is told why in JSON, after the answers before it',
  async (name, request, status, word) => {
    const raw = await rawSocket(weir);
    raw.socket.write(head(`POST /v1/gate`, `X-Rate-Key: ${name}\r\n`) + request);
    await raw.closed;
    expect(statusesIn(raw.text)).toEqual([200, status]);
    expect(raw.text.split('\r\n\r\n').at(-2)).toMatch(/^cache-control: no-store/im);
    expect(JSON.parse(raw.text.split('\r\n\r\n').at(-1))).toEqual({
      error: { code: expect.any(String), message: expect.stringContaining(word) },
    });
    expect((await weir.get('/debug/behind')).status).toBe(404);
  },
);

test('while draining, what is pipelined behind the last answer of a connection takes nothing', async () => {
  const draining = await startWeir(`-w ${HOUR} --shutdown-grace-millis 60000`);
  draining.child.kill('SIGTERM');
  await expect.poll(async () => (await draining.get('/readyz')).status).toBe(503);
  const raw = await rawSocket(draining);
  raw.socket.write(head('POST /rate/k').repeat(5));
  await raw.closed;
  expect(statusesIn(raw.text)).toEqual([200]);
  expect((await draining.get('/debug/k')).json.NumApprovedThisWindow).toBe(1);
});

test('TLS serves a long pipeline, and a client that offers only HTTP/1.0', async (context) => {
  const { host, port, ca } = await startWeir('', await makeCertificate(context));
  const send = async (text, ALPNProtocols) => {
    const socket = tls.connect({ host, port, ca, ALPNProtocols });
    socket.write(text);
    return statusesIn((await socket.toArray()).join(''));
  };
  const pipeline = head('GET /readyz').repeat(5000) + head('GET /readyz', 'Connection: close\r\n');
  expect.soft((await send(pipeline)).length).toBe(5001);
  expect(await send('GET /healthz HTTP/1.0\r\n\r\n', ['http/1.0'])).toEqual([200]);
});

describe('over HTTP/2', () => {
  const open = (path, fields, options) =>
    weir
      .session()
      .request({ ':method': 'POST', ':path': path, ...fields }, options)
      .on('error', () => {});

  test.each([
    ['GET', '/v1/gate?cost=1', undefined],
    ['POST', '/v1/gate', undefined],
    ['POST', '/rate/typed', 'x'],
  ])('%s %s is limited whatever content type a proxy passes on', async (method, path, body) => {
    const headers = { 'content-type': 'application/grpc', 'x-rate-key': method + path };
    if (body) headers['content-length'] = body.length;
    const ask = async () => (await weir.request(method, path, { lane: 'h2', headers, body })).status;
    expect([await ask(), await ask(), await ask()]).toEqual([200, 200, 429]);
  });

  test.each([
    { ':authority': '[0:0:0:0:0:0:0:1]:80' },
    { ':authority': '127.1:80' },
    { ':authority': 'outbound|8081||weir' },
    { ':authority': 'extension/ns/weir' },
    { ':scheme': 'h2c' },
  ])('every route takes %j, as /rate does', async (headers) => {
    for (const path of ['/rate/k?peek=1', '/v1/cluster'])
      expect((await weir.get(path, { lane: 'h2', headers })).status).toBe(200);
  });

  test('an unescaped query is read as UTF-8, as a path is', async () => {
    const path = Buffer.from('/v1/cluster?key=é').toString('latin1');
    expect((await weir.get(path, { lane: 'h2' })).json.key).toBe('é');
  });

  test('an answer waits for room in the flow-control window', async () => {
    const session = http2.connect(weir.url, { settings: { initialWindowSize: 0 } });
    await once(session, 'localSettings');
    const stream = session.request({ ':method': 'DELETE', ':path': '/rate/k/id' });
    await once(stream, 'response');
    await sleep(100);
    session.settings({ initialWindowSize: 1000 });
    const text = (await stream.toArray()).join('');
    session.destroy();
    expect(text).toMatch(/^ignored/);
  });

  test('Expect: 100-continue is told to go on', async () => {
    const stream = open('/v1/batch', { expect: '100-continue' });
    await once(stream, 'continue', { signal: AbortSignal.timeout(10_000) });
    expect((await stream.end('[]').toArray()).join('')).toBe('[]');
  });

  test('a body that is cut off by a reset without an error code is not acted on', async () => {
    const logging = await startWeir('--log2xx --log4xx');
    const raw = await rawSocket(logging);
    const path = Buffer.from('/v1/batch');
    // In HPACK: POST, http, the path, and the authority "x".
    const fields = [0x83, 0x86, 0x04, path.length, ...path, 0x01, 1, 0x78];
    raw.socket.write(HTTP2_PREFACE);
    raw.socket.write(Buffer.concat([frame(4, 0, 0, []), frame(1, 4, 1, fields), frame(0, 0, 1, '[]')]));
    await expect.poll(() => raw.text).not.toBe('');
    raw.socket.write(frame(3, 0, 1, [0, 0, 0, 0]));
    await expect.poll(() => logging.logged('Request')).toMatchObject([{ status: 400 }]);
    raw.socket.destroy();
  });
});
