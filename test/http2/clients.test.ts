import { spawn } from 'node:child_process';
import { once } from 'node:events';
import http2 from 'node:http2';
import { beforeAll, describe, expect, test } from 'vitest';
import { openPage } from '../observe/browser.js';
import { makeCertificate } from '../support/certificates.js';
import { defer, tempDir, tempFile } from '../support/cleanup.js';
import { GRPC, grpcClient } from '../support/grpc.js';
import { Client, countOf, rawSocket, times } from '../support/http.js';
import { needPython } from '../support/python.js';
import { need } from '../support/services.js';
import { freePort, HOUR, run, startWeir } from '../support/weir.js';
import { Heard, headers, requestFields, settings } from './wire.js';

let weir;
beforeAll(async () => {
  weir = await startWeir(`-m 2 -w ${HOUR}`);
});

/** Larger than every window, both ways. */
const largeBatch = (prefix) =>
  JSON.stringify(Array.from({ length: 8000 }, (_, i) => ({ key: `${prefix}-${i}-${'k'.repeat(30)}` })));
const grantsIn = (json) => JSON.parse(json).filter(({ allowed }) => allowed).length;

test('curl sends and gets large bodies, in the clear and over TLS', async (context) => {
  const certificate = await makeCertificate(context);
  const secure = await startWeir('', certificate);
  const post = ['-s', '-w', '%{stderr}%{http_version}', '-d', `@${tempFile('batch', largeBatch('curl'))}`];
  for (const args of [
    ['--http2-prior-knowledge', `${weir.url}/v1/batch`],
    ['--cacert', certificate.cert, `${secure.url}/v1/batch`],
  ]) {
    const { stdout, stderr } = await run(need(context, 'curl'), [...post, ...args]);
    expect([stderr, grantsIn(stdout)]).toEqual(['2', 8000]);
  }
});

test.for([
  ['padding and trailers', ['--padding=200', '--trailer=x-sum: 1']],
  [
    'small windows and no table',
    ['--window-bits=10', '--connection-window-bits=12', '--header-table-size=0'],
  ],
  ['a table that shrinks and grows', ['-c', '100', '-c', '8192', '--encoder-header-table-size=64']],
  ['Expect: 100-continue', ['--expect-continue']],
])('nghttp is served with %s', async ([name, args], context) => {
  const body = tempFile('batch', largeBatch(name));
  const { stdout, stderr } = await run(need(context, 'nghttp'), [
    ...args,
    '-d',
    body,
    `${weir.url}/v1/batch`,
  ]);
  expect([stderr, grantsIn(stdout)]).toEqual(['', 8000]);
});

test("Python's grpcio calls with deadlines, gzip and large metadata, and reads errors", async (context) => {
  const script = `
import grpc, sys
channel = grpc.insecure_channel(sys.argv[1], options=[('grpc.enable_http_proxy', 0)])
check = channel.unary_unary('/grpc.health.v1.Health/Check')
calls = [check.future(b'', timeout=20, metadata=[('x-n', str(n) * 500)]) for n in range(300)]
print({call.result().hex() for call in calls})
for request, options in [(b'\\x0a\\x64' + b'x' * 100, {'compression': grpc.Compression.Gzip}), (b'\\x0a', {})]:
    try:
        check(request, timeout=20, **options)
    except grpc.RpcError as error:
        print(error.code().name, error.details()[:19])`;
  const { stdout, stderr } = await run(await needPython(context, ['grpc']), [
    '-c',
    script,
    `127.0.0.1:${weir.port}`,
  ]);
  expect(stdout.split('\n'), stderr).toEqual([
    "{'0801'}",
    'NOT_FOUND There is no service',
    'INVALID_ARGUMENT The message is not ',
    '',
  ]);
});

test('Chromium loads the status page over TLS, and takes', async (context) => {
  const secure = await startWeir(`-m 50 -w ${HOUR}`, await makeCertificate(context));
  const { page, faults } = await openPage(context, secure, { ignoreHTTPSErrors: true });
  const [protocol, statuses] = await page.evaluate(async () => [
    performance.getEntriesByType('navigation')[0].nextHopProtocol,
    await Promise.all(
      Array.from({ length: 80 }, async () => (await fetch('/rate/k', { method: 'POST' })).status),
    ),
  ]);
  expect([protocol, countOf(statuses), faults]).toEqual(['h2', { 200: 50, 429: 30 }, []]);
});

const PROXIES = {
  caddy: (port) => [
    ...['run', '--adapter', 'caddyfile', '--config'],
    tempFile(
      'Caddyfile',
      `{\nadmin off\nauto_https off\nservers {\nprotocols h1 h2c\n}\n}
      http://:${port} {\nbind 127.0.0.1\nreverse_proxy h2c://127.0.0.1:${weir.port}\n}\n`,
    ),
  ],
  haproxy: (port) => [
    ...['-db', '-f'],
    tempFile(
      'haproxy.cfg',
      `global\nmaxconn 500\ndefaults\nmode http\ntimeout connect 20s\ntimeout client 20s\ntimeout server 20s
      listen weir\nbind 127.0.0.1:${port}\nserver weir 127.0.0.1:${weir.port} proto h2\n`,
    ),
  ],
};

test.for(Object.keys(PROXIES))(
  '%s passes on takes, bodies, gRPC and hang-ups over HTTP/2',
  async (name, context) => {
    const [port, home] = [await freePort(), tempDir()];
    const child = spawn(need(context, name), PROXIES[name](port), { env: { HOME: home }, stdio: 'ignore' });
    defer(() => (child.kill('SIGKILL') ? once(child, 'exit') : undefined));
    const proxy = new Client({ host: '127.0.0.1', port });
    defer(() => proxy.closeConnections());
    await expect.poll(async () => (await proxy.get('/healthz')).text).toBe('OK');

    const statuses = await times(
      60,
      async (i) => (await proxy.take(`${name}${i % 20}`, { lane: 'h2' })).status,
    );
    expect(countOf(statuses)).toEqual({ 200: 40, 429: 20 });
    expect(grantsIn((await proxy.post('/v1/batch', largeBatch(name))).text)).toBe(8000);

    const health = grpcClient(proxy, 'grpc/health/v1/health.proto', 'grpc.health.v1.Health');
    expect(await health('Check')).toEqual({ status: 'SERVING' });
    await expect(health('Check', { service: 'other' })).rejects.toMatchObject({ code: GRPC.NOT_FOUND });

    const leave = new AbortController();
    proxy.take(`${name}0?canWait=true`, { lane: 'h2', signal: leave.signal }).catch(() => {});
    await expect.poll(() => weir.waiting(`${name}0`)).toBe(1);
    leave.abort();
    await expect.poll(() => weir.waiting(`${name}0`)).toBe(0);
  },
);

describe('node:http2', () => {
  test('every byte of a key comes through Huffman code', async () => {
    const printable = Array.from({ length: 94 }, (_, i) => String.fromCharCode(33 + i));
    const wide = [...Array(64).keys()].flatMap((i) => [0x100 + i, 0x100 + 28 * i, 0x800 + 0x340 * i]);
    for (const letters of [printable, wide.map((code) => String.fromCodePoint(code))]) {
      // The client uses the code only where it is shorter.
      const key = `${letters.join('')}${'0'.repeat(400)}`;
      const fields = { 'x-rate-key': Buffer.from(key).toString('latin1') };
      await weir.get('/v1/gate', { lane: 'h2', headers: fields });
      expect((await weir.get(`/debug/${encodeURIComponent(key)}`)).json.NumApprovedThisWindow).toBe(1);
    }
  });

  test('headers that are too large get a 431, and the connection serves on', async () => {
    const { status, json } = await weir.get('/rate/big', { lane: 'h2', headers: { x: 'y'.repeat(20_000) } });
    expect([status, json.error.code]).toEqual([431, 'too_large']);
    expect((await weir.take('big', { lane: 'h2' })).headers['x-ratelimit-remaining']).toBe('1');
  });

  test('a stop under load loses no request that was sent', async () => {
    const stopping = await startWeir(`-m 1000000000 -w ${HOUR} --shutdown-grace-millis 0`);
    const session = http2.connect(stopping.url);
    const statuses = [];
    const callers = times(32, async () => {
      while (!session.closed && !session.destroyed) {
        const stream = session.request({ ':path': '/rate/k' }).resume();
        // The client itself refuses a request that it has yet to write when the GOAWAY comes, and says so first.
        let wasSent = true;
        stream.on('frameError', () => {
          wasSent = false;
        });
        await once(stream, 'response').then(
          ([head]) => statuses.push(head[':status']),
          (error) => wasSent && statuses.push(error.message),
        );
      }
    });
    await expect.poll(() => statuses.length).toBeGreaterThan(200);
    expect((await Promise.all([stopping.stop('SIGTERM'), callers]))[0]).toBe(0);
    expect(new Set(statuses)).toEqual(new Set([200]));
  });
});

test.each(['/rate/hosts', '/v1/cluster'])(
  'two Host headers get a 400 for %s, and take nothing',
  async (path) => {
    const [one, two, heard] = [await rawSocket(weir), await rawSocket(weir), new Heard()];
    one.socket.end(`GET ${path} HTTP/1.1\r\nHost: a\r\nhost: a\r\n\r\n`);
    two.socket.on('data', (chunk) => heard.add(chunk)).write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
    two.socket.write(
      Buffer.concat([settings(), headers(1, [...requestFields(path, 'GET'), ['host', 'a'], ['host', 'b']])]),
    );
    await expect
      .poll(() => heard.answers.get(1))
      .toMatchObject({ fields: { ':status': '400' }, ended: true });
    await one.closed;
    two.socket.destroy();
    expect(one.text).toMatch(/^HTTP\/1.1 400.*more than one Host/s);
    expect((await weir.get('/debug/hosts')).status).toBe(404);
  },
);
