import { createHash } from 'node:crypto';
import net from 'node:net';
import { getRequestListener } from '@hono/node-server';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { LocalLimiter, SlidingWindowLimiter } from '../../src/client/local/index.js';
import { addressReader } from '../../src/client/middleware/address.js';
import { fastifyRateLimit, honoQuota, honoRateLimit, rateLimit } from '../../src/client/middleware/index.js';
import { defer } from '../support/cleanup.js';
import { HOUR, startWeir, stoppedWeir } from '../support/weir.js';
import { FRAMEWORKS } from './frameworks.js';
import { clientOf, serveApp, statusesOf } from './support.js';

let weir;
let gone;
beforeAll(async () => {
  const keys = [
    { key_pattern: '^slot', key_pattern_is_regex: true, max_concurrent: 1, max_requests_per_window: 10 },
  ];
  [weir, gone] = await Promise.all([startWeir(`-m 2 -w ${HOUR}`, { config: { keys } }), stoppedWeir()]);
});

const local = (options) => new LocalLimiter({ limit: 2, windowMillis: HOUR, ...options });

/** A key function that makes the caller hang up, and gives the key once the server has seen that. */
const keyAfterLeaving = (leave) => (request) =>
  new Promise((resolve) => {
    (request.env?.incoming ?? request.raw ?? request).socket.once('close', () => setImmediate(resolve, 'k'));
    leave.abort();
  });

describe.each(FRAMEWORKS)('$name', ({ name, rateLimit, serve, headerOf }) => {
  // A test's last release may be cut short when its client is closed.
  const limited = (options, handle) =>
    serve({ '/': rateLimit({ limiter: local(), onError() {}, ...options }) }, handle);

  describe.each([
    ['the daemon', () => clientOf(weir)],
    ['a local limiter', local],
  ])('over %s', (_, make) => {
    test('answers 200s, and then 429 with Retry-After', async () => {
      let served = 0;
      const app = await limited({ limiter: make(), prefix: name }, () => String(++served));
      expect(await app.get('/')).toMatchObject({
        status: 200,
        text: '…1',
        headers: { 'x-ratelimit-limit': '2', 'x-ratelimit-remaining': '1', 'x-ratelimit-reset': '3600' },
      });
      expect(await statusesOf(app, 2)).toEqual([200, 429]);
      const refusal = await app.get('/', { headers: { 'X-Forwarded-For': '192.0.2.1' } });
      expect(refusal.json.error.code).toBe('rate_limited');
      expect(Number(refusal.headers['retry-after'])).toBeGreaterThan(3500);
      expect(served).toBe(2);
    });

    test('takes first, and gives back for a response that does not count', async () => {
      const [limiter, key] = [make(), `count-${name}`];
      const enders = [];
      const held = () => new Promise((end) => enders.push(end));
      const app = await limited({ limiter, key: () => key, count: (status) => status === 401 }, held);
      const inside = [app.get('/'), app.get('/', { headers: { status: 401 } })];
      await expect.poll(() => enders.length).toBe(2);
      expect((await app.get('/')).status).toBe(429);
      for (const end of enders) end('done');
      expect((await Promise.all(inside)).map(({ status }) => status)).toEqual([200, 401]);
      await expect.poll(() => limiter.peek(key)).toMatchObject({ remaining: 1 });
    });

    test('holds a slot until the body has ended or the caller has left', async () => {
      const limiter = make({ limit: 10, maxConcurrent: 1 });
      const key = `slot-${name}`;
      const enders = [];
      const app = await limited({ limiter, key: () => key }, () => new Promise((end) => enders.push(end)));
      const first = app.get('/');
      await expect.poll(() => enders.length).toBe(1);
      expect((await app.get('/')).status).toBe(429);
      enders[0]('done');
      await first;
      await expect.poll(() => limiter.peek(key)).toMatchObject({ allowed: true, remaining: 9 });

      const leave = new AbortController();
      app.get('/', { signal: leave.signal }).catch(() => {});
      await expect.poll(() => enders.length).toBe(2);
      leave.abort();
      await expect.poll(() => limiter.peek(key)).toMatchObject({ allowed: true, remaining: 8 });
    });
  });

  test('a caller who leaves before the decision is not served, and holds nothing', async () => {
    const limiter = local({ maxConcurrent: 1 });
    const leave = new AbortController();
    const key = keyAfterLeaving(leave);
    let served = 0;
    const app = await limited({ limiter, key }, () => String(++served));
    await app.get('/', { signal: leave.signal }).catch(() => {});
    await expect.poll(() => limiter.peek('k')).toMatchObject({ allowed: true, remaining: 1 });
    expect(served).toBe(0);
  });

  test('a request may wait, and leaves the queue with its caller', async () => {
    const limiter = clientOf(weir);
    const key = `slot-wait-${name}`;
    const app = await limited({ limiter, key: () => key, maxWaitMillis: 20_000 });
    const { id } = await limiter.take(key);
    const leave = new AbortController();
    app.get('/', { signal: leave.signal }).catch(() => {});
    const staying = app.get('/');
    await expect.poll(() => weir.waiting(encodeURIComponent(key))).toBe(2);
    leave.abort();
    await expect.poll(() => weir.waiting(encodeURIComponent(key))).toBe(1);
    await limiter.release(key, id);
    expect((await staying).status).toBe(200);
    await expect.poll(() => limiter.peek(key)).toMatchObject({ allowed: true, remaining: 8 });
  });

  test('keys by header, whatever its value, and by address without one', async () => {
    const app = await limited({ key: { header: 'X-Api-Key' } });
    const long = 'é'.repeat(2000);
    for (const value of ['ann', 'ip:127.0.0.1', `${long}a`, `${long}b`, ''])
      expect(await statusesOf(app, 3, '/', { headers: { 'X-Api-Key': value } })).toEqual([200, 200, 429]);
    expect((await app.get('/')).status).toBe(429);
  });

  test('a hashed header never becomes a key', async () => {
    const limiter = local();
    const app = await limited({ limiter, key: { header: 'X-Api-Key', hash: true } });
    expect(await statusesOf(app, 3, '/', { headers: { 'X-Api-Key': 'secret' } })).toEqual([200, 200, 429]);
    const key = `x-api-key:${createHash('sha256').update('secret').digest('hex')}`;
    expect([limiter.size, (await limiter.peek(key)).remaining]).toEqual([1, 0]);
  });

  test('a list of keys is taken together, and given back together', async () => {
    const limiter = local({ keys: [{ match: 'p:all', limits: ['3/h'], max_concurrent: 5 }] });
    const key = [{ header: 'Team' }, 'all'];
    const app = await limited({
      limiter,
      key,
      prefix: 'p:',
      count: (status) => status < 500,
      headers: 'ietf',
    });
    const { headers } = await app.get('/', { headers: { status: 500 } });
    expect(headers['ratelimit-policy']).toBe('"1h";q=2;w=3600, "1h#2";q=3;w=3600');
    await expect.poll(() => limiter.peek(['p:ip:127.0.0.1', 'p:all'])).toMatchObject({ remaining: 2 });
    expect(await statusesOf(app, 3, '/', { headers: { Team: 'a' } })).toEqual([200, 200, 429]);
    expect(await statusesOf(app, 2)).toEqual([200, 429]);
    await expect
      .poll(async () => (await limiter.peek('p:all')).limits)
      .toMatchObject([{ remaining: 0 }, { remaining: 5 }]);
  });

  test('a skipped request is not counted', async () => {
    const app = await limited({ skip: async (request) => headerOf(request, 'probe') === 'yes' });
    expect(await statusesOf(app, 3, '/', { headers: { probe: 'yes' } })).toEqual([200, 200, 200]);
    expect(await statusesOf(app, 3)).toEqual([200, 200, 429]);
  });

  test('a caller who hangs up before the response stays counted', async () => {
    const limiter = local({ maxConcurrent: 1 });
    const leave = new AbortController();
    const key = keyAfterLeaving(leave);
    const app = await limited({ limiter, key, count: (status) => status === 401 });
    await app.get('/', { signal: leave.signal }).catch(() => {});
    await expect.poll(() => limiter.peek('k')).toMatchObject({ allowed: true, remaining: 1 });
  });

  test.each([
    [[3, 100], 'x'],
    [[100, 3], 'x'],
    [[100, 3, 50], 'ietf'],
  ])('with the limits %j stacked, the %s headers are those of the tightest', async (limits, headers) => {
    const app = await serve({
      '/': limits.map((limit) => rateLimit({ limiter: local({ limit }), headers })),
    });
    const seen = [];
    while (seen.length < 4) {
      const answer = await app.get('/');
      seen.push(
        `${answer.status} ${answer.headers['x-ratelimit-remaining'] ?? /r=(\d+)/.exec(answer.headers.ratelimit)[1]}`,
      );
    }
    expect(seen).toEqual(['200 2', '200 1', '200 0', '429 0']);
  });

  test('reports a forwarded address that it cannot read', async () => {
    const errors = [];
    const app = await limited({ trustedProxies: ['127.0.0.1'], onError: (error) => errors.push(error) });
    await app.get('/');
    await app.get('/', { headers: { 'X-Forwarded-For': 'unknown' } });
    expect(errors).toMatchObject([{ code: 'bad_address', message: expect.stringContaining('"unknown"') }]);
  });

  test('believes a trusted proxy', async () => {
    const app = await limited({ trustedProxies: ['127.0.0.1'] });
    const from = (list, count) => statusesOf(app, count, '/', { headers: { 'X-Forwarded-For': list } });
    expect(await from('2001:db8::1', 2)).toEqual([200, 200]);
    expect(await from('192.0.2.7, 2001:db8::2', 1)).toEqual([429]);
    expect(await from('192.0.2.7', 1)).toEqual([200]);
  });

  test('takes its cost from a function, and sends ietf headers', async () => {
    const errors = [];
    const cost = async (request) => Number(headerOf(request, 'cost'));
    const app = await limited({ cost, headers: 'ietf', onError: (error) => errors.push(error) });
    const costing = (units) => app.get('/', { headers: { cost: units } });
    const never = await costing(3);
    expect([never.status, never.headers['retry-after']]).toEqual([429, undefined]);
    expect((await costing(2)).headers['ratelimit-policy']).toBe('"default";q=2;w=3600');
    expect((await costing(0)).status).toBe(200);
    expect((await costing('bad')).status).toBe(500);
    expect(errors).toHaveLength(name === 'node:http' ? 1 : 0);
  });

  test.each([
    ['throw', 503, '1'],
    ['deny', 503, '1'],
    ['allow', 200, undefined],
  ])('with the daemon down and onFailure %s, answers %i', async (onFailure, status, retry) => {
    const errors = [];
    const onError = ({ code }) => errors.push(code);
    const answer = await (await limited({ limiter: clientOf(gone, { onFailure, onError }), onError })).get(
      '/',
    );
    expect([answer.status, answer.headers['retry-after'], errors]).toEqual([status, retry, ['unreachable']]);
  });
});

test.each(FRAMEWORKS)(
  'in $name, pipelined requests free their slots when the caller hangs up',
  async (framework) => {
    const limiter = new LocalLimiter({ maxConcurrent: 3 });
    const released = vi.spyOn(limiter, 'release');
    let entered = 0;
    const app = await framework.serve({ '/': framework.rateLimit({ limiter, key: () => 'all' }) }, () => {
      entered++;
      return new Promise(() => {});
    });
    const socket = net.connect(app.port, '127.0.0.1').resume();
    socket.write('GET / HTTP/1.1\r\nHost: app\r\n\r\n'.repeat(3));
    await expect.poll(() => entered).toBe(3);
    socket.destroy();
    await expect.poll(() => released.mock.calls.length).toBe(3);
  },
);

test.each([
  [429, () => honoRateLimit({ limiter: local(), cost: 3 })],
  [503, () => honoRateLimit({ limiter: clientOf(gone), onError() {} })],
  [401, () => honoQuota({ client: clientOf(gone) })],
])('in Hono, a %i keeps the headers that were set before it', async (status, make) => {
  const app = new Hono()
    .use((c, next) => {
      c.header('X-Request-Id', '7');
      c.header('Content-Type', 'text/html');
      for (const cookie of ['a=1', 'b=2']) c.header('Set-Cookie', cookie, { append: true });
      return next();
    })
    .use(make());
  const answer = await (await serveApp(getRequestListener(app.fetch))).get('/');
  expect(answer).toMatchObject({
    status,
    headers: { 'x-request-id': '7', 'set-cookie': ['a=1', 'b=2'], 'content-type': 'application/json' },
  });
});

test('in Fastify, a route may have other options or none, and a key may come from the body', async () => {
  const app = Fastify();
  await app.register(fastifyRateLimit, { limiter: local(), hook: 'preHandler' });
  app.get('/', () => 'ok');
  app.get('/health', { config: { rateLimit: false } }, () => 'ok');
  const rateLimit = { limiter: local({ limit: 1 }), key: ({ body }) => body.user };
  app.post('/login', { config: { rateLimit } }, () => 'ok');
  expect(() => app.get('/bad', { config: { rateLimit: { cost: -1 } } }, () => 'ok')).toThrow('cost must be');
  const statuses = [];
  const logins = ['ann', 'ann', 'bob'].map((user) => ({ method: 'POST', url: '/login', body: { user } }));
  for (const request of [...logins, '/', '/', '/', '/health'])
    statuses.push((await app.inject(request)).statusCode);
  expect(statuses).toEqual([200, 429, 200, 200, 200, 429, 200]);
});

test('without onError, an outage is logged once a second', async () => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
  defer(() => logged.mockRestore());
  const app = new Hono().use(honoRateLimit({ limiter: clientOf(gone) }));
  await Promise.all([app.request('/'), app.request('/')]);
  expect(logged.mock.calls).toEqual([[expect.stringContaining('Cannot connect')]]);
});

test("in Hono without a socket, slots are freed, and an inner limit's headers stay", async () => {
  const app = new Hono()
    .use(honoRateLimit({ limiter: local({ limit: 10, maxConcurrent: 1 }) }))
    .get('/', honoRateLimit({ limiter: local({ limit: 1 }) }), (c) => c.text('ok'));
  const answers = [await app.request('/'), await app.request('/')];
  expect(answers.map(({ status, headers }) => [status, headers.get('x-ratelimit-limit')])).toEqual([
    [200, '1'],
    [429, '1'],
  ]);
});

test.each([
  ['::ffff:192.0.2.1', undefined, '192.0.2.1'],
  ['192.0.2.1', '198.51.100.1', '192.0.2.1'],
  ['2001:DB8:0:1:2:3:4:5', undefined, '2001:db8:0:1::/64'],
  ['2001:db8::1:2:3:4:5', undefined, '2001:db8:0:1::/64'],
  ['fe80::1%eth0', undefined, 'fe80::/64'],
  ['::1', undefined, '::/64'],
  ['::ffff:10.0.0.1', '203.0.113.9, 198.51.100.1:4711, 10.2.3.4', '198.51.100.1'],
  ['fd00::1', '[2001:db8::7]:80', '2001:db8::/64'],
  ['10.0.0.1', '::ffff:c000:201', '192.0.2.1'],
  ['10.0.0.1', '198.51.100.1, nonsense', '10.0.0.1'],
  ['10.0.0.1', '10.0.0.2', '10.0.0.2'],
  ['10.0.0.1', 'for=203.0.113.9, proto=https;For="[2001:db8::7]:80"', '2001:db8::/64', 'Forwarded'],
  ['10.0.0.1', 'for=198.51.100.1;host="a,for=203.0.113.9"', '198.51.100.1', 'Forwarded'],
  ['10.0.0.1', 'host="a\\";for=203.0.113.9;";for=198.51.100.1', '198.51.100.1', 'Forwarded'],
  ['10.0.0.1', 'for=203.0.113.9;host=", for=198.51.100.1, for="10.0.0.2"', '198.51.100.1', 'Forwarded'],
  ['64:ff9b::192.0.2.7', undefined, '192.0.2.7'],
  ['10.0.0.1', '64:ff9b::198.51.100.9', '198.51.100.9'],
  ['64:ff9b:1::c000:207', undefined, '192.0.2.7'],
  ['64:ff9b:1:c000:2:700::', undefined, '64:ff9b:1:c000:2:700::'],
  ['64:ff9b::10.0.0.1', '198.51.100.1', '10.0.0.1'],
  ['2002:c000:207:5::1', undefined, '192.0.2.7'],
  ['2001:0:cb00:7101:8000:63bf:3fff:fdf8', undefined, '192.0.2.7'],
  ['::192.0.2.7', undefined, '192.0.2.7'],
  ['::ffff:0:192.0.2.7', undefined, '192.0.2.7'],
  ['10.0.0.1', '2001:db8:1:2:3:4:5:6:50123', '2001:db8:1:2::/64'],
  ['10.0.0.1', '2001:db8::6:50123', '2001:db8::/64'],
  ['10.0.0.1', '::ffff:192.0.2.7:443', '192.0.2.7'],
  [undefined, '198.51.100.1', 'unknown'],
])(
  'the caller at %s with the header %s is %s',
  (peer, value, address, forwardedHeader = 'X-Forwarded-For') => {
    const read = addressReader({ trustedProxies: ['10.0.0.0/8', 'fd00::/8'], forwardedHeader });
    expect(
      read({ peer, header: (name) => (name === forwardedHeader.toLowerCase() ? value : undefined) }),
    ).toBe(address);
  },
);

test.each([
  [{ limiter: undefined }, 'limiter is missing'],
  [{ trustedProxies: ['proxy.local'] }, 'trustedProxies takes'],
  [{ trustedProxies: ['10.0.0.0/33'] }, 'trustedProxies takes'],
  [{ key: 'X-Api-Key' }, 'key must be'],
  [{ key: ['a', 'b'], maxWaitMillis: 1 }, 'one key'],
  [{ trustedProxies: true }, 'trustedProxies takes'],
  [{ limiter: new SlidingWindowLimiter({ limit: 1, windowMillis: 10 }), count: () => true }, 'give back'],
  [{ cost: -1 }, 'cost must be'],
  [{ limiter: new SlidingWindowLimiter({ limit: 1, windowMillis: 10 }), maxWaitMillis: 1 }, 'with a queue'],
])('refuses bad options at the start: %#', (options, message) => {
  expect(() => rateLimit({ limiter: local(), ...options })).toThrow(message);
});
