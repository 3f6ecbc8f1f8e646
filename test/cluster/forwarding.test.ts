import { beforeAll, expect, test } from 'vitest';
import { countOf, LANES, times } from '../support/http.js';
import { expectHangUpsToCostNothing, queueUp } from '../support/waiting.js';
import { HOUR, keyOwnedBy, startCluster } from '../support/weir.js';

const rule = (prefix, fields) => ({ key_pattern: `^${prefix}`, key_pattern_is_regex: true, ...fields });
let cluster;
let longWait;

/** A key with this prefix that the first instance does not own. */
async function remoteKey(prefix) {
  for (let i = 0; ; i++) {
    if ((await cluster[0].get(`/v1/cluster?key=${prefix}-${i}`)).json.owner !== cluster[0].url)
      return `${prefix}-${i}`;
  }
}

beforeAll(async () => {
  const keys = [
    rule('crowd', { max_requests_per_window: 700 }),
    rule('second', { window_millis: 1000 }),
    rule('slow', { window_millis: 15_000 }),
  ];
  const limits = [
    { id: 'shared', type: 'THROTTLE', rate: 60, refresh: 864_000 },
    { id: 'own', type: 'CONCURRENT', limit: 4, expires: 600 },
    { id: 'data', type: 'QUOTA', limit: 1e6, resource: 'mb', period_bucket: 'YEAR' },
  ];
  cluster = await startCluster(3, `-m 1 -w ${HOUR} --workers 2`, { config: { keys, limits } });
  // The long wait runs beside the other tests.
  const key = await remoteKey('slow');
  const began = performance.now();
  await cluster[0].take(key);
  longWait = cluster[0]
    .take(`${key}?canWait=true`)
    .then(({ status }) => [status, performance.now() - began > 14_900]);
});

test('a limit of 1 and 30 requests over three instances give one grant, whatever ?ik says', async () => {
  const answers = await times(30, (i) => cluster[i % 3].take('one?ik=true'));
  expect(countOf(answers.map(({ status }) => status))).toEqual({ 200: 1, 429: 29 });
});

test('concurrent load from all sides and lanes gets exactly the limit of each key', async () => {
  const keys = ['crowd-a', 'crowd-b', 'crowd-c'];
  const singles = times(2700, async (i) => [
    keys[Math.floor(i / 900)],
    (await cluster[i % 3].take(keys[Math.floor(i / 900)], { lane: i % 10 ? 'h2' : 'fast' })).status === 200,
  ]);
  const items = Array.from({ length: 300 }, (_, i) => ({ key: keys[i % 3] }));
  const batches = times(3, async (i) =>
    (await cluster[i].post('/v1/batch', items)).json.map(({ allowed }, at) => [items[at].key, allowed]),
  );
  const granted = [...(await singles), ...(await batches).flat()].filter(([, allowed]) => allowed);
  expect(countOf(granted.map(([key]) => key))).toEqual({ 'crowd-a': 700, 'crowd-b': 700, 'crowd-c': 700 });
});

test('ids, headers, releases, debug and reset work from every instance', async () => {
  const key = encodeURIComponent('ключ/🔑');
  for (const [index, weir] of cluster.entries()) {
    const [next, last] = [cluster[(index + 1) % 3], cluster[(index + 2) % 3]];
    const grant = await weir.take(`${key}?maxRequests=3&cost=3`);
    expect(grant.headers).toMatchObject({
      'x-ratelimit-limit': '3',
      'x-ratelimit-remaining': '0',
      'x-ratelimit-reset': '3600',
    });
    expect((await next.take(key)).headers['retry-after']).toMatch(/^3[56]\d\d$/);
    expect((await next.delete(`/rate/${key}/${grant.text}`)).text).toBe('released');
    expect((await last.get(`/debug/${key}`)).json).toMatchObject({
      Key: 'ключ/🔑',
      NumApprovedThisWindow: 0,
      NumDeniedThisWindow: 1,
    });
    expect((await weir.delete(`/v1/keys/${key}`)).json.found).toBe(true);
  }
});

test.each(LANES)('hang-ups over the %s lane and a hop cost nothing', async (lane) => {
  await expectHangUpsToCostNothing(cluster[0], await remoteKey(`second-${lane}`), lane);
});

test('waiters from different instances are granted in their order of arrival', async () => {
  const key = await keyOwnedBy(cluster[1]);
  let { text: id } = await cluster[0].take(key);
  const waiters = [];
  for (const index of [2, 1, 0, 2]) waiters.push(...(await queueUp(cluster[index], key, 1)));
  for (const [index, waiter] of waiters.entries()) {
    await cluster[0].delete(`/rate/${key}/${id}`);
    id = (await waiter).text;
    expect(await cluster[0].waiting(key)).toBe(3 - index);
  }
});

test('a check over keys on different workers and instances is all or nothing, and finishes once from anywhere', async () => {
  const users = await times(21, (i) => keyOwnedBy(cluster[i % 3]));
  const check = async (i) => ({
    user: users[i % 21],
    ...(await cluster[i % 2].post('/state/check', { everyone: ['shared', 'data'], [users[i % 21]]: ['own'] }))
      .json,
  });
  const peek = async (key, id) =>
    (await cluster[2].post('/state/peek', { [key]: [id] })).json.states_by_key[0].states[0];
  const allowed = (await times(420, check)).filter((answer) => answer.allowed);
  expect(allowed.length).toBeGreaterThan(0);
  expect(Number((await peek('everyone', 'shared')).remaining)).toBe(60 - allowed.length);
  const held = countOf(allowed.map(({ user }) => user));
  for (const user of users) expect(Number((await peek(user, 'own')).used)).toBe(held[user] ?? 0);
  expect(Math.max(...Object.values(held))).toBeLessThanOrEqual(4);

  for (const { request_id } of allowed) {
    const finishes = await times(3, (i) =>
      cluster[i].post('/request/finish', { request_id, resources: { mb: 10 } }),
    );
    expect(finishes.map(({ status }) => status).sort()).toEqual([200, 404, 404]);
  }
  expect((await peek('everyone', 'data')).used).toBe(String(10 * allowed.length));
  for (const user of users) expect((await peek(user, 'own')).used).toBe('0');
});

test('/v1/cluster shows the members', async () => {
  expect((await cluster[1].get('/v1/cluster')).json).toEqual({
    self: cluster.urls[1],
    members: cluster.urls.map((url, index) => ({ url, self: index === 1, reachable: true, agrees: true })),
    lists_agree: true,
    hand_over: { state: 'settled', members: cluster.urls, away: [], waiting_for: [] },
  });
});

test('a forwarded request waits 15 s and is granted', async () => {
  expect(await longWait).toEqual([200, true]);
});
