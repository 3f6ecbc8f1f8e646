import { beforeAll, describe, expect, test } from 'vitest';
import { GRPC, grpcClient } from '../support/grpc.js';
import { countOf, LANES, times } from '../support/http.js';
import { keyOwnedBy, startCluster, startWeir } from '../support/weir.js';

const TOKENS = { name: 'tokens', rate: '1000/h', unit: 'tokens' };
const config = {
  keys: [
    { match: 'plan:*', limits: ['5/m', '3/h'] },
    { match: 'cap:*', limits: ['4/d'] },
    { match: 'llm:*', limits: ['100/h', TOKENS], max_concurrent: 50 },
    { match: 'one:*', limits: ['1/h'] },
    { match: 'login:*', limits: ['2/15m'], block_for: '1h', resettable: true },
    { match: 'trial:*', limits: ['9/h', { name: 'trial', rate: '1/h', shadow: true }] },
    { match: 'bucket:*', limits: [{ rate: '1/2s', algorithm: 'token_bucket', burst: 50 }] },
    { match: 'brief:*', limits: ['10/100ms'] },
    { networks: ['203.0.113.0/24'], deny: true },
  ],
  limits: [
    { id: 'pace', type: 'THROTTLE', rate: 1, refresh: 3600 },
    { id: 'data', type: 'QUOTA', limit: 10, resource: 'mb', period_bucket: 'YEAR' },
  ],
};
const ADMIN = { headers: { authorization: 'Bearer admin' } };

let instances;
let turn = 0;
/** Each call goes to another instance than the last. */
const any = () => instances[turn++ % instances.length];
const take = (keys, more, options) => any().post('/v1/take', { keys, ...more }, options);
const explain = async (key) => (await any().get(`/v1/explain?key=${key}`)).json;
const left = async (key) => (await explain(key)).limits.map(({ remaining }) => remaining);

beforeAll(async () => {
  instances = await startCluster(3, '--workers 2', { config, env: { ADMIN_TOKENS: 'admin' } });
});

test.each(LANES)(
  'a refusal takes from no key, and has the figures of the limit that binds (%s)',
  async (lane) => {
    const keys = [`plan:${lane}`, `cap:${lane}`];
    const first = await take(keys, { cost: 3 }, { lane });
    expect([
      first.status,
      first.headers['x-ratelimit-limit'],
      first.headers['x-ratelimit-remaining'],
    ]).toEqual([200, '3', '0']);
    const { status, headers, json } = await take(keys, {}, { lane });
    const figures = { reset_millis: expect.any(Number), window_millis: expect.any(Number) };
    expect([status, headers['x-ratelimit-limit'], headers['cache-control']]).toEqual([429, '3', 'no-store']);
    expect(Number(headers['retry-after'])).toBeGreaterThan(3500);
    expect(json).toEqual({
      allowed: false,
      reason: 'limit',
      retry_after_millis: json.limits[1].reset_millis,
      limits: [
        { key: keys[0], name: '1m', allowed: true, limit: 5, remaining: 2, ...figures },
        { key: keys[0], name: '1h', allowed: false, limit: 3, remaining: 0, ...figures },
        { key: keys[1], name: '1d', allowed: true, limit: 4, remaining: 1, ...figures },
      ],
    });
    expect(await left(keys[1])).toEqual([1]);
  },
);

test('of many callers at once, exactly as many pass as a shared key has room for, and the rest keep theirs', async () => {
  const answers = await times(40, (i) => take([`one:user-${i}`, 'cap:shared']));
  expect(countOf(answers.map(({ status }) => status))).toEqual({ 200: 4, 429: 36 });
  const unspent = async () => countOf((await times(40, (i) => left(`one:user-${i}`))).flat());
  await expect.poll(unspent).toEqual({ 0: 4, 1: 36 });
});

test('a grant on several keys is settled once, from any instance, with its keys in any order', async () => {
  const { id, hold_millis } = (await take(['llm:b', 'llm:a'], { units: { tokens: 400 } })).json;
  const settle = async (keys) => (await any().post('/v1/settle', { keys, id, units: { tokens: 1200 } })).text;
  expect([hold_millis, await left('llm:a')]).toEqual([60_000, [99, 600, 49]]);
  expect(await settle(['llm:a'])).toBe('{"settled":false,"reason":"unknown"}');
  expect(countOf(await times(9, () => settle(['llm:a', 'llm:b'])))).toEqual({
    '{"settled":true}': 1,
    '{"settled":false,"reason":"already_settled"}': 8,
  });
  expect((await explain('llm:b')).limits.map(({ used }) => used)).toEqual([1, 1200, 0]);
  expect((await take(['llm:b'], { units: { tokens: 1 } })).json.reason).toBe('limit');
  expect((await take(['llm:b'], { units: { tokens: 1001 } })).json).toMatchObject({
    reason: 'never_fits',
    retry_after_millis: -1,
  });
});

test('a pause holds waiters, and then the higher priority goes first, on /rate and /v1/take alike', async () => {
  await any().put('/v1/keys/one:paused/pause', { for: '10m' });
  expect((await any().put('/v1/keys/one:paused/pause', { for: '1s' })).json.paused_millis).toBeGreaterThan(
    500_000,
  );
  expect((await take(['one:paused'])).json.reason).toBe('paused');
  const leaving = new AbortController();
  const ordinary = take(['one:paused'], { wait_millis: 60_000 }, { signal: leaving.signal }).catch(
    () => 'left',
  );
  await expect.poll(() => any().waiting('one:paused')).toBe(1);
  const urgent = any().take('one:paused?canWait=true&priority=9');
  await expect.poll(() => any().waiting('one:paused')).toBe(2);
  expect((await any().delete('/v1/keys/-/pause?key=one:paused')).json).toEqual({
    key: 'one:paused',
    found: true,
  });
  expect((await urgent).status).toBe(200);
  leaving.abort();
  expect(await ordinary).toBe('left');
  await expect.poll(() => any().waiting('one:paused')).toBe(0);
});

test('a refusal among several keys blocks, a peek does not, and anyone may reset a resettable key', async () => {
  const guess = async (more) => (await take(['login:ann', 'plain'], more)).json;
  await guess({ cost: 2 });
  expect((await guess({ peek: true })).retry_after_millis).toBeLessThanOrEqual(900_000);
  expect(await guess()).toMatchObject({ reason: 'limit', retry_after_millis: 3_600_000 });
  expect((await guess()).reason).toBe('blocked');
  expect((await explain('login:ann')).blocked_millis).toBeGreaterThan(3_500_000);
  expect((await any().delete('/v1/keys/plain')).status).toBe(403);
  expect((await any().delete('/v1/keys/login:ann')).json.found).toBe(true);
  expect((await guess()).allowed).toBe(true);
});

test('a denied key is refused on every route, with no retry time', async () => {
  const key = 'api:ip:203.0.113.9';
  const answers = [
    await any().take(key),
    await any().get('/v1/gate', { headers: { 'x-rate-key': key } }),
    await take([key]),
  ];
  expect(answers.map(({ status, headers }) => [status, headers['retry-after']])).toEqual(
    Array(3).fill([429, undefined]),
  );
  expect((await any().post('/v1/batch', [{ key }])).json).toEqual([
    { allowed: false, remaining: 0, retry_after_millis: -1, reason: 'denied' },
  ]);
  expect((await any().post('/state/check', { [key]: ['pace'] })).json).toMatchObject({
    allowed: false,
    retry_after_millis: '-1',
  });
});

test('overrides are for admins, stand over ?maxRequests, outlast a reset, and are logged and listed in pages', async () => {
  const body = { for: '1h', limits: ['7/h'], reason: 'launch\nday' };
  expect((await any().put('/v1/keys/one:0/override', body)).status).toBe(403);
  await take(['one:0']);
  for (let i = 0; i < 7; i++) await any().put(`/v1/keys/one:${i}/override`, body, ADMIN);
  expect((await any().take('one:0?maxRequests=50')).headers).toMatchObject({
    'x-ratelimit-limit': '7',
    'x-ratelimit-remaining': '5',
  });
  await any().delete('/v1/keys/one:1', ADMIN);
  expect(await explain('one:1')).toMatchObject({
    limits: [{ source: 'override', limit: 7 }],
    override: { reason: body.reason },
  });

  const first = (await any().get('/v1/overrides?limit=4', ADMIN)).json;
  const second = (await any().get(`/v1/overrides?after=${first.next}`, ADMIN)).json;
  expect([...first.overrides, ...second.overrides].map(({ key }) => key)).toEqual(
    await times(7, (i) => `one:${i}`),
  );
  expect(second.next).toBeNull();
  await expect.poll(() => instances.flatMap((weir) => weir.logged('An override was set')).length).toBe(7);

  await any().delete('/v1/keys/one:0/override', ADMIN);
  expect((await explain('one:0')).limits).toMatchObject([{ source: 'request', limit: 50, used: 2 }]);
});

test('a batch decides its items in order, whether they have one key or several', async () => {
  const both = { keys: ['cap:batch', 'llm:batch'], units: { tokens: 10 } };
  const { json } = await any().post('/v1/batch', [
    both,
    both,
    both,
    { key: 'cap:batch' },
    both,
    { key: 'cap:batch' },
  ]);
  expect(json.map(({ allowed }) => allowed)).toEqual([true, true, true, true, false, false]);
  expect(json[4]).toMatchObject({ reason: 'limit', limits: { length: 4 } });
  expect((await any().post('/v1/settle', { keys: both.keys, id: json[0].id, cost: 0 })).json.settled).toBe(
    true,
  );
  expect(await left('llm:batch')).toEqual([98, 970, 48]);
});

test('a shadow limit shows in the answer, a header and the metrics, and refuses nothing', async () => {
  await take(['trial:ann']);
  const { status, headers, json } = await take(['trial:ann']);
  expect([status, headers['x-ratelimit-shadow'], headers['x-ratelimit-limit']]).toEqual([
    200,
    'refused',
    '9',
  ]);
  expect(json.limits[1]).toMatchObject({ name: 'trial', allowed: false, shadow: true });
  const metrics = await times(3, async (i) => (await instances[i].get('/metrics')).text);
  expect(metrics.join()).toContain('outcome="shadowed",rule="trial:*"} 1');
});

test('a refused named check has a retry time, and shows in the look-up and among the most refused keys', async () => {
  const key = await keyOwnedBy(instances[0]);
  const check = async () => (await any().post('/state/check', { [key]: ['pace', 'data'] })).json;
  await any().post('/request/finish', { request_id: (await check()).request_id, resources: { mb: 4 } });
  expect(Number((await check()).retry_after_millis)).toBeGreaterThan(3_500_000);
  expect((await explain(key)).limits.slice(1)).toMatchObject([
    { name: 'pace', source: 'named', remaining: 0 },
    { name: 'data', source: 'named', used: 4 },
  ]);
  const { refusals } = (await instances[0].get('/v1/status')).json;
  expect(refusals.top).toContainEqual({ key, rule: 'named limits', count: 1 });
});

test('gRPC takes and settles as HTTP does', async () => {
  const call = grpcClient(any(), 'weir/v1/limiter.proto', 'weir.v1.Limiter');
  const keys = ['llm:grpc', 'one:grpc'];
  const grant = await call('Take', { keys, units: { tokens: 600 } });
  expect(grant).toMatchObject({
    allowed: true,
    hold_millis: '60000',
    limits: { 1: { name: 'tokens', remaining: '400' } },
  });
  expect(await call('Take', { keys })).toMatchObject({ allowed: false, id: '', reason: 'limit' });
  expect(await call('Settle', { keys, id: grant.id, units: { tokens: 100 } })).toEqual({
    settled: true,
    reason: '',
  });
  expect(await left('llm:grpc')).toEqual([99, 900, 50]);
  await expect(call('Take', { keys, wait_millis: 5 })).rejects.toMatchObject({ code: GRPC.INVALID_ARGUMENT });
});

test.each([
  ['POST', '/v1/take', {}, /keys is missing/],
  ['POST', '/v1/take', { keys: [] }, /keys is empty/],
  ['POST', '/v1/take', { keys: ['a', ' a'] }, /"a" twice/],
  ['POST', '/v1/take', { keys: Array.from({ length: 17 }, (_, i) => `k${i}`) }, /at most 16/],
  ['POST', '/v1/take', { keys: ['a', 'b'], wait_millis: 1 }, /wait_millis is for one key/],
  ['POST', '/v1/take', { keys: ['a'], priority: 10 }, /priority must be a whole number from 0 to 9/],
  ['POST', '/v1/take', { keys: ['a'], unit: { tokens: 1 } }, /did you mean units/],
  ['POST', '/v1/take', { keys: ['a'], units: { tokens: -1 } }, /units\.tokens must be/],
  ['POST', '/v1/take', { keys: ['a'], units: { 'a b': 1 } }, /units must name each unit/],
  ['POST', '/v1/take?cost=5', { keys: ['a'] }, /cost belongs in the JSON body/],
  ['POST', '/v1/settle', { keys: ['a'] }, /id is missing/],
  ['POST', '/v1/batch', [{ key: 'a', keys: ['b'] }], /Item 0: Give either key or keys/],
  ['PUT', '/v1/keys/a/pause', { for: '2h' }, /for must be at most 1h/],
  ['PUT', '/v1/keys/a/pause', { for: 30 }, /^for .*30s/],
  ['PUT', '/v1/keys/a/override', { for: '1h' }, /exactly one of/],
  ['PUT', '/v1/keys/a/override', { for: '400d', deny: true }, /^for .*366d/],
  ['PUT', '/v1/keys/a/override', { for: '1h', limits: ['5/M'] }, /^limits\[0\].*minute.*month/],
])('%s %s with %j is a 400 that names the field', async (method, path, body, message) => {
  const { status, json } = await any().request(method, path, { body, ...ADMIN });
  expect([status, json.error.message]).toEqual([400, expect.stringMatching(message)]);
});

describe('IETF headers', () => {
  let weir;
  beforeAll(async () => {
    weir = await startWeir('--rate-headers ietf', { config });
  });
  const pair = ({ headers }) => [headers['ratelimit-policy'], headers.ratelimit];

  test('list every limit by name', async () => {
    expect(pair(await weir.take('plan:ann'))).toEqual([
      '"1m";q=5;w=60, "1h";q=3;w=3600',
      '"1m";r=4;t=60;a=4;w=60, "1h";r=2;t=3600;a=2;w=3600',
    ]);
    const [policies] = pair(await weir.post('/v1/take', { keys: ['plan:bob', 'one:bob'] }));
    expect(policies).toBe('"1m";q=5;w=60, "1h";q=3;w=3600, "1h#2";q=1;w=3600');
  });

  test('give the time to more quota, and scale the quota to whole seconds', async () => {
    expect(pair(await weir.take('bucket:ann?cost=50'))).toEqual(['"2s";q=50;w=100', '"2s";r=0;t=2;a=0;w=2']);
    expect(pair(await weir.take('brief:ann'))[0]).toBe('"100ms";q=100;w=1');
  });
});
