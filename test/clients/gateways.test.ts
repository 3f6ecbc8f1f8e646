import { once } from 'node:events';
import http from 'node:http';
import { availableParallelism } from 'node:os';
import { beforeAll, describe, expect, test } from 'vitest';
import { countOf, LANES } from '../support/http.js';
import { HOUR, startWeir } from '../support/weir.js';
import { GATEWAYS, startGateway } from './gateways.js';
import { serveApp, statusesOf } from './support.js';

describe('/v1/gate', () => {
  let weir;
  beforeAll(async () => {
    weir = await startWeir(`-m 7 -w ${HOUR}`);
  });
  const gate = (key, query = '', { method = 'GET', ...options } = {}) =>
    weir.request(method, `/v1/gate${query}`, { headers: { 'X-Rate-Key': key }, ...options });

  test.each(LANES)('takes with any method, on the lane %s', async (lane) => {
    for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'])
      expect((await gate(lane, '', { method, lane })).status).toBe(200);
    for (const [query, status] of [
      ['', 429],
      ['?deny=', 429],
      ['?deny=403', 403],
    ]) {
      const refusal = await gate(lane, query, { lane });
      expect([refusal.status, Number(refusal.headers['retry-after']) > 0]).toEqual([status, true]);
    }
  });

  test.each(['100%', 'a%2Fb', 'a/b?c', '..', 'é😀'])('the key %s is the same as on /rate', async (key) => {
    await gate(Buffer.from(key).toString('latin1'), '?cost=3');
    await gate(Buffer.from(key).toString('latin1'), '?peek=true');
    expect((await weir.take(encodeURIComponent(key))).headers['x-ratelimit-remaining']).toBe('3');
  });

  test('a bad request is 400 whatever deny says, and takes nothing', async () => {
    for (const [answer, word] of [
      [await weir.get('/v1/gate?deny=403'), 'X-Rate-Key'],
      [await gate('bad', '?deny=200'), 'deny must be'],
      [await gate('bad', '?deny=403&cost=0'), 'cost must be'],
    ])
      expect(answer).toMatchObject({
        status: 400,
        json: { error: { code: 'invalid_argument', message: expect.stringContaining(word) } },
      });
    expect((await weir.get('/debug/bad')).status).toBe(404);
  });
});

describe.each(GATEWAYS)('$name with the shipped file', (kind) => {
  test('gives the end user 200s, and then 429 with Retry-After', async (context) => {
    const { gateway } = await startGateway(context, kind);
    const first = await gateway.post('/orders?page=2', 'a body', { headers: { Authorization: 'mine' } });
    expect(first).toMatchObject({
      status: 200,
      text: 'POST /orders?page=2 mine a body',
      headers: { 'x-ratelimit-limit': '2', 'x-ratelimit-remaining': '1', 'x-ratelimit-reset': '3600' },
    });
    expect(first.headers['retry-after']).toBeUndefined();
    expect(await statusesOf(gateway, 2)).toEqual([200, 429]);
    const refusal = await gateway.post('/orders', 'a body');
    expect(refusal).toMatchObject({ status: 429, headers: { 'x-ratelimit-remaining': '0' } });
    expect(Number(refusal.headers['retry-after'])).toBeGreaterThan(3500);
  });

  test('asks about 200 allowed requests, and the refused ones after them, on one connection', async (context) => {
    const { gateway, connections } = await startGateway(context, kind, '-m 200', [], true);
    expect(countOf(await statusesOf(gateway, 210))).toEqual({ 200: 200, 429: 10 });
    expect(connections.toWeir).toBe(1);
  });

  test('passes a 2 MB upload and a WebSocket, and counts each once', async (context) => {
    const { gateway } = await startGateway(context, kind, '', kind.withUploads);
    const body = 'x'.repeat(2_000_000);
    const upload = await gateway.post('/', body);
    expect([upload.status, upload.text.endsWith(body)]).toEqual([200, true]);

    const headers = {
      Connection: 'Upgrade',
      Upgrade: 'websocket',
      'Sec-WebSocket-Key': btoa('sixteen bytes ..'),
    };
    const open = () => http.get(gateway.url, { headers, agent: false });
    const [answer, socket] = await once(open(), 'upgrade');
    socket.write('ping');
    expect([answer.statusCode, String(await once(socket, 'data'))]).toEqual([101, 'ping']);
    socket.destroy();
    const [refusal] = await once(open(), 'response');
    expect(refusal.resume().statusCode).toBe(429);
    expect((await gateway.post('/', body)).status).toBe(429);
  });

  test('lets no end user choose their key, limit or peek', async (context) => {
    const { gateway, weir } = await startGateway(context, kind);
    const headers = { 'X-Rate-Key': 'mine', 'X-Forwarded-For': '192.0.2.1', Connection: 'X-Rate-Key' };
    expect(await statusesOf(gateway, 3, '/?peek=true&maxRequests=99&deny=404', { headers })).toEqual([
      200, 200, 429,
    ]);
    expect((await gateway.get('/_weir?maxRequests=99')).status).not.toBe(200);
    const { Instances } = (await weir.get('/debug')).json;
    expect(Object.values(Instances)).toMatchObject([
      { Key: 'ip:127.0.0.1', Config: { MaxRequestsPerWindow: 2 } },
    ]);
  });

  test('sends its own token, and needs no headers from Weir', async (context) => {
    const flags = '--auth-enabled --auth-tokens secret --rate-headers none';
    const { gateway } = await startGateway(context, kind, flags, [kind.withToken]);
    const { status, headers } = await gateway.get('/', { headers: { Authorization: 'mine' } });
    expect([status, headers['x-ratelimit-limit']]).toEqual([200, undefined]);
    expect(await statusesOf(gateway, 2)).toEqual([200, 429]);
  });

  test('fails closed without its token, and with Weir down', async (context) => {
    const { gateway, weir } = await startGateway(context, kind, '--auth-enabled --auth-tokens secret');
    expect((await gateway.get('/', { headers: { Authorization: 'Bearer secret' } })).status).toBe(
      kind.failure,
    );
    await weir.stop();
    expect((await gateway.get('/')).status).toBe(kind.failure);
  });
});

test('nginx fails open when told to, and keeps a 403 of its own', async (context) => {
  const { gateway, weir } = await startGateway(context, GATEWAYS[0], '', [
    ['return 500;', 'return 204;'],
    ['auth_request /_weir;', 'auth_request /_weir; deny 127.0.0.2;'],
  ]);
  expect((await gateway.get('/', { localAddress: '127.0.0.2' })).status).toBe(403);
  await weir.stop();
  expect(await statusesOf(gateway, 3)).toEqual([200, 200, 200]);
});

test('haproxy keeps its connection to Weir, asks once if no answer comes, and fails open when told to', async (context) => {
  const ports = [];
  const standIn = await serveApp(
    (request, response) => ports.push(request.socket.remotePort) <= 20 && response.end(),
  );
  const { gateway } = await startGateway(context, GATEWAYS[2], '', [
    [/server weir .*/, `server weir 127.0.0.1:${standIn.port}`],
    ['http-request return status 503', '# '],
  ]);
  expect(new Set(await statusesOf(gateway, 21))).toEqual(new Set([200]));
  expect(ports).toHaveLength(21);
  // Each of HAProxy's threads may open one.
  expect(new Set(ports).size).toBeLessThanOrEqual(availableParallelism());
});
