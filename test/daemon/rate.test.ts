import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { countOf, LANES, times } from '../support/http.js';
import { HOUR, startWeir } from '../support/weir.js';

const regex = (key_pattern, rule) => ({ key_pattern, key_pattern_is_regex: true, ...rule });
let weir;

beforeAll(async () => {
  const keys = [
    regex('^crowd', { max_requests_per_window: 700 }),
    regex('^month', { window_millis: 30 * 24 * HOUR }),
    regex('^brief', { window_millis: 1400 }),
    regex('^slots', { max_requests_per_window: 3, max_concurrent: 1 }),
    { key_pattern: 'shadow', shadow: true },
    { key_pattern: 'free', unlimited: true },
    { key_pattern: 'sliding', algorithm: 'sliding_window' },
    { key_pattern: 'bucket', algorithm: 'token_bucket', burst: 3 },
  ];
  weir = await startWeir(`-m 2 -w ${HOUR} --workers 3`, { config: { keys } });
});

describe.each(LANES)('over the %s lane', (lane) => {
  const take = (target, options) => weir.take(target, { lane, ...options });

  test('2,000 simultaneous requests against a limit of 700 get exactly 700 grants, each with its own id', async () => {
    const answers = await times(2000, () => take(`crowd-${lane}`));
    expect(countOf(answers.map(({ status }) => status))).toEqual({ 200: 700, 429: 1300 });
    expect(new Set(answers.map(({ text }) => text)).size).toBe(701);
  });

  test('a grant is an id in plain text, and a refusal is empty', async () => {
    const grant = await weir.get(`/rate/shape-${lane}`, { lane });
    await take(`shape-${lane}`);
    const refusal = await take(`shape-${lane}`);
    expect(grant).toMatchObject({
      status: 200,
      text: expect.stringMatching(/^[\w-]+$/),
      headers: {
        'content-type': 'text/plain; charset=utf-8',
        'x-ratelimit-limit': '2',
        'x-ratelimit-remaining': '1',
        'x-ratelimit-reset': '3600',
      },
    });
    expect(refusal).toMatchObject({ status: 429, text: '', headers: { 'x-ratelimit-remaining': '0' } });
    expect(Number(refusal.headers['retry-after'])).toBeGreaterThan(3590);
  });

  test.each(['__proto__', 'a/b?c#d', '100%', '%41', 'ключ 🔑', '<img src=x>\r\nX: y', 'é'.repeat(509)])(
    '%j is a key',
    async (text) => {
      const key = `${lane}-${text}`;
      expect((await take(encodeURIComponent(` ${key}\t`))).status).toBe(200);
      expect((await weir.get(`/debug/${encodeURIComponent(key)}`, { lane })).json).toMatchObject({
        Key: key,
        NumApprovedThisWindow: 1,
      });
    },
  );

  test('dots are a key, not a step up', async () => {
    await weir.delete('/v1/keys/..');
    expect([(await take('..')).status, (await take('%2e%2E')).status, (await take('..')).status]).toEqual([
      200, 200, 429,
    ]);
  });

  test.each([
    ['', /key is empty/],
    ['%20', /key is empty/],
    ['x'.repeat(1025), /longer than 1,024 bytes/],
    ['%C3%A9'.repeat(513), /longer than 1,024 bytes/],
    ['%zz', /percent-encoded/],
    ['k?canWait=yes', /^canWait must be true or false, not "yes"/],
    ['k?maxRequests=0', /^maxRequests must be a whole number from 1 to 1000000000/],
    ['k?maxRequests=1000000001', /^maxRequests /],
    ['k?maxRequestsInQueue=-1', /^maxRequestsInQueue /],
    ['k?cost=1.5', /^cost /],
    ['k?cost=%C3%A9', /^cost .*"é"/],
    ['k?maxWaitMillis=soon', /^maxWaitMillis /],
  ])('bad request %# is a 400 with a sentence', async (target, sentence) => {
    expect(await take(target)).toMatchObject({ status: 400, text: expect.stringMatching(sentence) });
  });

  test('a cost that can never fit is refused at once, waiting or not, and takes nothing', async () => {
    const never = await take(`cost-${lane}?maxRequests=10&cost=11&canWait=true`);
    expect([never.status, never.headers['retry-after']]).toEqual([429, undefined]);
    expect((await take(`cost-${lane}?cost=10`)).status).toBe(200);
  });
});

test('empty and unknown parameters are ignored', async () => {
  expect(await weir.statuses('loose?canWait=&maxRequests=&ik=true&x', 3)).toEqual([200, 200, 429]);
});

test('a peek neither takes nor creates, and HEAD is refused', async () => {
  expect(await weir.statuses('peeked?peek=T', 3)).toEqual([200, 200, 200]);
  expect((await weir.request('HEAD', '/rate/peeked')).status).toBe(405);
  expect((await weir.get('/debug/peeked')).status).toBe(404);
  await weir.statuses('peeked', 2);
  expect((await weir.take('peeked?peek=1&canWait=1')).status).toBe(429);
});

test('a release gives back one grant, once', async () => {
  const { text: id } = await weir.take('released');
  await weir.take('released');
  const bodies = [];
  for (const given of [id, id, 'nonsense']) bodies.push((await weir.delete(`/rate/released/${given}`)).text);
  expect(bodies).toEqual(['released', 'ignored: already released', 'ignored: not a grant of this key']);
  expect(await weir.statuses('released', 2)).toEqual([200, 429]);
});

test("an earlier window's id gives nothing back", async () => {
  const { text: old } = await weir.take('brief-release');
  expect((await weir.take('brief-release?cost=2&canWait=true')).status).toBe(200);
  for (const _ of [1, 2])
    expect(await weir.delete(`/rate/brief-release/${old}`)).toMatchObject({
      status: 200,
      text: 'ignored: its window is over',
    });
  expect((await weir.take('brief-release')).status).toBe(429);
});

test('with 1.4 s left, Retry-After is 2, and a retry then succeeds', async () => {
  const [, , refusal] = await Promise.all([0, 1, 2].map(() => weir.take('brief-retry', { lane: 'h2' })));
  expect(refusal.headers['retry-after']).toBe('2');
  await sleep(2000);
  expect((await weir.take('brief-retry')).status).toBe(200);
});

test('2 per 30 days holds, with a waiter, and no timer overflows', async () => {
  expect(await weir.statuses('month', 3)).toEqual([200, 200, 429]);
  const leave = new AbortController();
  const waiter = weir.take('month?canWait=true', { signal: leave.signal }).catch(() => 'left');
  await expect.poll(() => weir.waiting('month')).toBe(1);
  await sleep(100);
  leave.abort();
  expect([await waiter, weir.stderr]).toEqual(['left', '']);
});

test('a slot is held until DELETE, which leaves the rate spent', async () => {
  for (let i = 0; i < 3; i++) {
    const { text: id, headers } = await weir.take('slots');
    expect([headers['x-hold-millis'], (await weir.take('slots')).status]).toEqual(['60000', 429]);
    expect((await weir.delete(`/rate/slots/${id}`)).text).toBe('released');
  }
  expect((await weir.take('slots')).status).toBe(429);
});

test('rules choose the algorithm, or a shadow, or no limit', async () => {
  expect(await weir.statuses('bucket', 4)).toEqual([200, 200, 200, 429]);
  expect(await weir.statuses('free?cost=50', 3)).toEqual([200, 200, 200]);
  expect(await weir.statuses('shadow?canWait=true', 3)).toEqual([200, 200, 200]);
  expect((await weir.take('shadow')).headers['x-ratelimit-shadow']).toBe('refused');
  expect((await weir.get('/debug/shadow')).json).toMatchObject({
    NumApprovedThisWindow: 2,
    NumDeniedThisWindow: 2,
  });
  await weir.take('sliding');
  expect((await weir.get('/debug/sliding')).json).toMatchObject({
    Config: { Algorithm: 'sliding_window' },
    Rate: expect.closeTo(1, 1),
  });
});

test("/debug has GoCC's shape, and lists by prefix and limit over all workers", async () => {
  await weir.statuses('one?maxRequestsInQueue=7', 3);
  const report = {
    Key: 'one',
    Config: { WindowMillis: HOUR, MaxRequestsPerWindow: 2, MaxRequestsInQueue: 7 },
    NumApprovedThisWindow: 2,
    NumDeniedThisWindow: 1,
    NumWaiting: 0,
    Found: true,
  };
  expect((await weir.get('/debug/one')).json).toEqual(report);
  await weir.post('/v1/batch', [
    { key: '__proto__' },
    ...Array.from({ length: 5000 }, (_, i) => ({ key: `listed-${i}` })),
  ]);
  const list = async (query) => (await weir.get(`/debug${query}`)).json.Instances;
  expect(await list('')).toMatchObject({ one: report });
  expect(Object.keys(await list('?prefix=__'))).toEqual(['__proto__']);
  expect(Object.keys(await list('?prefix=listed-'))).toHaveLength(5000);
  expect(Object.keys(await list('?prefix=listed-&limit=1234'))).toHaveLength(1234);
  expect(await weir.get('/debug?limit=many')).toMatchObject({
    status: 400,
    text: expect.stringMatching(/^limit must be/),
  });
});

test('a reset forgets the counts, and serves the queue', async () => {
  await weir.statuses('forgotten', 2);
  const waiter = weir.take('forgotten?canWait=true');
  await expect.poll(() => weir.waiting('forgotten')).toBe(1);
  expect((await weir.delete('/v1/keys/forgotten')).json).toEqual({ key: 'forgotten', found: true });
  expect([(await waiter).status, ...(await weir.statuses('forgotten', 2))]).toEqual([200, 200, 429]);
  expect((await weir.delete('/v1/keys/never-seen')).json.found).toBe(false);
});

describe('a batch', () => {
  test('answers its items in order, each by itself', async () => {
    const { json } = await weir.post('/v1/batch', [
      { key: 'b1' },
      { key: 'b2', cost: 3 },
      { key: 'b1', cost: 2 },
      { key: ' b1 ' },
    ]);
    expect(json).toEqual([
      { allowed: true, remaining: 1, retry_after_millis: 0, id: expect.any(String) },
      { allowed: false, remaining: 2, retry_after_millis: -1 },
      { allowed: false, remaining: 1, retry_after_millis: expect.closeTo(HOUR, -3) },
      { allowed: true, remaining: 0, retry_after_millis: 0, id: expect.any(String) },
    ]);
    expect((await weir.delete(`/rate/b1/${json[0].id}`)).text).toBe('released');
    expect((await weir.post('/v1/batch?detail=true', [{ key: 'b3', peek: true }])).json).toEqual([
      {
        allowed: true,
        remaining: 2,
        retry_after_millis: 0,
        limit: 2,
        reset_millis: HOUR,
        window_millis: HOUR,
      },
    ]);
    expect((await weir.post('/v1/batch', [])).json).toEqual([]);
  });

  test.each([
    [[{ key: 'untouched' }, { key: ' ' }], 400, /Item 1: The key is empty/],
    [[{ key: 'untouched' }, { key: '\ud800' }], 400, /valid Unicode/],
    [[{ key: 'untouched', cost: 0 }], 400, /\[0\]\.cost must be a whole number/],
    [[{ key: 'untouched', cots: 2 }], 400, /did you mean cost\?/],
    [[null], 400, /\[0\]/],
    [{ key: 'untouched' }, 400, /must be a list/],
    ['[{"key":', 400, /not JSON/],
    [Array(10_001).fill({ key: 'untouched' }), 413, /at most 10000/],
    [`[${' '.repeat(4 * 1024 * 1024)}]`, 413, /larger than 4 MiB/],
  ])('that is bad (%#) is refused whole', async (body, status, sentence) => {
    for (const lane of ['fast', 'h2']) {
      const answer = await weir.post('/v1/batch', body, { lane });
      expect([answer.status, answer.json.error.message]).toEqual([status, expect.stringMatching(sentence)]);
    }
    expect((await weir.get('/debug/untouched')).status).toBe(404);
  });

  test('of 10,000 items is served', async () => {
    const { json } = await weir.post('/v1/batch', Array(10_000).fill({ key: 'crowd-batch' }));
    expect(json.findIndex(({ allowed }) => !allowed)).toBe(700);
  });
});

test('a wrong route or method says so', async () => {
  expect(await weir.get('/nowhere')).toMatchObject({ status: 404, json: { error: { code: 'not_found' } } });
  expect(await weir.put('/rate/x')).toMatchObject({ status: 405, headers: { allow: 'GET, POST' } });
  expect((await weir.take('a/b')).json.error.message).toMatch(/write \/ as %2F/);
});

test("flags turn off requests' settings, restore GoCC's release, and choose the headers", async () => {
  const flags = '-r=false --requests-can-mod-queue=false --release-any-id --rate-headers ietf';
  const strict = await startWeir(`-m 2 -w 60000 ${flags}`);
  expect(await strict.take('k?maxRequests=5')).toMatchObject({
    status: 403,
    text: expect.stringContaining('--requests-can-set-rate'),
  });
  expect(await strict.take('k?maxRequestsInQueue=5')).toMatchObject({
    status: 403,
    text: expect.stringContaining('--requests-can-mod-queue'),
  });
  const { headers } = await strict.take('k');
  expect(headers).toMatchObject({
    'ratelimit-policy': '"default";q=2;w=60',
    ratelimit: '"default";r=1;t=60;a=1;w=60',
  });
  expect(headers['x-ratelimit-limit']).toBeUndefined();
  for (let i = 0; i < 3; i++) await strict.delete('/rate/k/anything');
  expect(await strict.statuses('k', 3)).toEqual([200, 200, 429]);

  const bare = await startWeir('-m 1 -w 60000 --rate-headers none');
  await bare.take('k');
  expect(Object.keys((await bare.take('k')).headers).filter((name) => /rate|retry/.test(name))).toEqual([
    'retry-after',
  ]);
});
