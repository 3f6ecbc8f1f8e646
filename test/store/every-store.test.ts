import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { RedisStore } from '../../dist/store/redis/store.js';
import { SqliteStore } from '../../dist/store/sqlite/store.js';
import { defer, tempDir } from '../support/cleanup.js';
import openFileStore from '../support/file-store.mjs';
import { countOf, times } from '../support/http.js';
import {
  makeProject,
  namedState,
  openRequest,
  outcome,
  ROOMY,
  wallClock,
  YEARLY,
} from '../support/projects.js';
import { startRedis, startRedisCluster } from '../support/redis.js';
import { findProgram, need } from '../support/services.js';
import { ROOT, startWeir } from '../support/weir.js';

const onRedis = (start) => async () => {
  const { url } = await start();
  return { env: { REDIS_URL: url }, store: new RedisStore([url], 'direct', console) };
};

/** Each gives the variables that put a daemon on it, and another store of its kind to call directly. */
const STORES = [
  {
    name: 'SQLite',
    make: () => ({ env: { DATA_DIR: tempDir() }, store: new SqliteStore(tempDir(), false) }),
  },
  { name: 'Redis', program: 'redis-server', make: onRedis(startRedis) },
  { name: 'a Redis Cluster', program: 'redis-server', make: onRedis(startRedisCluster) },
  {
    name: "a user's module",
    make: () => ({
      env: { STORE_MODULE: join(ROOT, 'test/support/file-store.mjs'), STORE_FILE: join(tempDir(), 'store') },
      store: openFileStore(join(tempDir(), 'store')),
    }),
  },
];

describe.each(STORES)('on $name', ({ program, make }) => {
  let env;
  let store;
  let weir;

  beforeAll(async () => {
    if (program && !findProgram(program)) return;
    const made = await make();
    store = made.store;
    defer(() => store.close());
    env = { ...made.env, ...wallClock('2031-03-15T12:00:00Z').env };
    weir = await startWeir('--workers 2', { env });
  });
  beforeEach((context) => {
    if (program) need(context, program);
  });

  const put = (group, key, value, expected = null, ...more) =>
    store.commit({ group, guard: key, expected, writes: [{ key, value }, ...more] });

  test('a commit is all or nothing, and of many on one guard exactly one is made', async () => {
    const made = await times(20, (i) => put('g', 'guard', `v${i}`, null, { key: `by/${i}`, value: '' }));
    const winner = made.indexOf(true);
    expect(countOf(made)).toEqual({ true: 1, false: 19 });
    expect(await store.scan({ from: 'by/', to: 'by0', limit: 50 })).toEqual([
      { key: `by/${winner}`, value: '' },
    ]);
    expect(await put('g', 'guard', null, `v${winner}`, { key: 'text', value: '{"é🔑": "\\u0000\\""}' })).toBe(
      true,
    );
    expect(await store.read('g', ['guard', 'text', `by/${winner}`])).toEqual([
      null,
      '{"é🔑": "\\u0000\\""}',
      '',
    ]);
  });

  test('a scan is in byte order over all groups, and a record with a lifetime goes', async () => {
    const keys = [...'~zaZA90%!'].flatMap((letter) => [`s/${letter}`, `s/${letter}/x`, `s/${letter}-`]);
    await Promise.all(keys.map((key) => put(key, key, key)));
    const found = await store.scan({ from: 's/%', to: 's/~', limit: 20 });
    expect(found.map(({ key }) => key)).toEqual(keys.sort().slice(3, 23));
    await put('t', 'lasting', '1', null, { key: 'brief', value: '1', keepMillis: 20 });
    await expect.poll(() => store.read('t', ['lasting', 'brief'])).toEqual(['1', null]);
  });

  test('units are valid, then over, then limited, and the headers say so', async () => {
    const project = await makeProject(weir, { free_max: 10, over_max: 15 }, { cycle: {} });
    const cycle = { start: '2031-03-01T00:00:00Z', end: '2031-04-01T00:00:00Z' };
    const told = ({ status, headers, json }) => [
      json.error?.code ?? status,
      json.valid,
      json.over,
      ['limit', 'remaining', 'overage', 'cost'].map((name) => headers[`quota-${name}`]).join(),
    ];
    expect((await project.spend()).json).toEqual({
      ...{ project: project.id, key: project.key.id, service: 'default', cost: 1, valid: 1, over: 0 },
      ...{ remaining: 9, usage: { valid: 1, over: 0, limited: 0 }, cycle },
    });
    expect(told(await project.verify({ cost: 12 }))).toEqual([200, 9, 3, '10,9,0,12']);
    expect(told(await project.spend({ cost: 12 }))).toEqual([200, 9, 3, '10,0,3,12']);
    expect(outcome(await project.verify({ cost: 3 }))).toBe('429 quota_exceeded');
    const refused = await project.spend({ cost: 3 });
    expect(told(refused)).toEqual(['quota_exceeded', undefined, undefined, '10,0,3,3']);
    expect(refused.headers['retry-after']).toBe(String(16.5 * 86_400));
    expect(told(await project.spend({ cost: 2 }))).toEqual([200, 0, 2, '10,0,5,2']);
    expect(await project.usage()).toEqual({ valid: 10, over: 5, limited: 3, cycle });

    expect((await weir.delete(`${project.path}/usage?service=other`)).status).toBe(400);
    expect((await weir.delete(`${project.path}/usage`)).json).toEqual({
      valid: 0,
      over: 0,
      limited: 0,
      cycle,
    });
    expect(told(await project.spend({ cost: 4 }))).toEqual([200, 4, 0, '10,6,0,4']);
    expect(await project.usage()).toMatchObject({ valid: 4, over: 0, limited: 0 });
  });

  test('a crowd stops exactly at the hard limit, and a refusal by rate counts as nothing', async () => {
    const limits = { default: { free_max: 100, over_max: 150 }, paced: { ...ROOMY, rate_limit: 20 } };
    const project = await makeProject(weir, undefined, { limits });
    const crowd = async (count, spend) =>
      countOf((await times(count, () => project.spend(spend))).map(outcome));
    expect(await crowd(200)).toEqual({ 200: 150, '429 quota_exceeded': 50 });
    expect(await crowd(15, { service: 'paced', cost: 2 })).toEqual({ 200: 10, '429 rate_limited': 5 });
    expect((await project.verify({ service: 'paced' })).headers).toMatchObject({
      'retry-after': '61',
      'quota-cost': '1',
    });
    expect(await project.usage('?service=paced')).toMatchObject({ valid: 20, over: 0, limited: 0 });
    expect(await project.usage()).toMatchObject({ valid: 120, over: 50, limited: 50 });
  });

  test('an idempotency key counts once, allowed or refused', async () => {
    const project = await makeProject(weir, { free_max: 10 });
    const answers = await times(10, () => project.spend({ cost: 7 }, { once: 'a' }));
    expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
    expect(countOf(answers.map(({ headers }) => headers['idempotent-replayed']))).toEqual({
      true: 9,
      undefined: 1,
    });
    expect(outcome(await project.spend({ cost: 1 }, { once: 'a' }))).toBe('409 idempotency_conflict');
    expect(
      (await times(3, () => project.spend({ cost: 5 }, { once: 'b' }))).map(({ status }) => status),
    ).toEqual([429, 429, 429]);
    await weir.put(project.path, { ...project.terms, limits: { default: { free_max: 20 } } });
    await times(3, () => project.spend({ cost: 5 }, { once: 'b' }));
    expect(await project.usage()).toMatchObject({ valid: 12, limited: 5 });
  });

  test('keys are made, changed, rotated and disabled, and their usage stays', async () => {
    const project = await makeProject(weir, ROOMY, { max_keys: 2 });
    const keys = `${project.path}/keys`;
    const first = `${keys}/${project.key.id}`;
    expect(outcome(await weir.delete(first))).toBe('409 last_key');
    const made = await times(4, () => weir.post(keys, { display_name: 'CI' }));
    expect(countOf(made.map(outcome))).toEqual({ 201: 1, '409 max_keys': 3 });
    const { access_key, ...second } = made.find(({ status }) => status === 201).json;
    expect([project.key.default, second.default]).toEqual([true, false]);
    const patched = await weir.request('PATCH', `${keys}/${second.id}`, {
      body: { default: true, require_origin: null },
    });
    expect(patched.json).toEqual({ ...second, default: true });

    await project.spend({ cost: 2 }, { secret: access_key });
    const rotated = (await weir.post(`${keys}/${second.id}/rotate`)).json;
    expect(outcome(await project.spend({}, { secret: access_key }))).toBe('401 invalid_access_key');
    expect(outcome(await project.spend({ cost: 3 }, { secret: rotated.access_key }))).toBe(200);
    await weir.delete(`${keys}/${second.id}`);
    expect(outcome(await project.verify({}, { secret: rotated.access_key }))).toBe('401 invalid_access_key');
    expect(outcome(await weir.post(`${keys}/${second.id}/rotate`))).toBe('409 key_disabled');
    await project.spend();
    expect((await project.usage(`?key=${second.id}`)).valid).toBe(5);
    const listed = (await weir.get(keys)).json.keys;
    expect(listed).toHaveLength(2);
    expect(listed).toEqual(
      expect.arrayContaining([
        { ...second, active: false },
        { ...project.key, access_key: undefined },
      ]),
    );
  });

  test('a wrong origin, service or permission is 403 and counts nothing', async () => {
    const key = {
      allowed_origins: ['https://App.example/', 'https://*.shop.example'],
      require_origin: true,
      allowed_services: ['default', 'gone'],
    };
    const project = await makeProject(weir, undefined, { key, limits: { default: ROOMY, other: ROOMY } });
    const member = `${project.path}/members/a%2Fb`;
    const from = async (origin, spend) =>
      outcome(await project.spend(spend, { headers: origin && { origin } }));
    for (const origin of [
      undefined,
      'https://shop.example',
      'https://app.example.net',
      'http://app.example',
      'https://x/.shop.example',
    ]) {
      expect(await from(origin)).toBe('403 origin_not_allowed');
    }
    const app = (spend) => from('https://app.example', spend);
    expect([await app({ service: 'other' }), await app({ service: 'gone' })]).toEqual(
      Array(2).fill('403 service_not_allowed'),
    );
    await weir.put(member, { permission: 'READ_WRITE' });
    expect((await weir.get(member)).json).toEqual({ user: 'a/b', permission: 'READ_WRITE' });
    expect((await weir.get(`${project.path}/members`)).json).toEqual({
      members: [{ user: 'a/b', permission: 'READ_WRITE' }],
      next: null,
    });
    expect([
      await from('https://a.b.shop.example'),
      await app({ user: 'a/b', requires: 'READ_WRITE' }),
    ]).toEqual([200, 200]);
    expect(await app({ user: 'a/b', requires: 'ADMIN' })).toBe('403 permission_denied');
    await weir.delete(member);
    expect([await app({ user: 'a/b' }), outcome(await weir.get(member))]).toEqual([
      '403 permission_denied',
      '404 not_found',
    ]);
    expect(await project.usage()).toMatchObject({ valid: 2, limited: 0 });
  });

  test('projects of any name are listed in pages, and one that is deleted leaves nothing to its successor', async () => {
    const ids = ['__proto__', 'a', 'a/key', 'a}{b', 'ключ'];
    const limits = JSON.parse('{"__proto__": {"free_max": 5, "over_max": 5}}');
    const projects = await times(ids.length, (i) =>
      makeProject(weir, undefined, { id: ids[i], limits, cycle: {} }),
    );
    const listed = [];
    for (let after = ''; after !== null; ) {
      const { json } = await weir.get(`/v1/projects?limit=2${after}`);
      listed.push(...json.projects.filter(({ id }) => !id.startsWith('project-')));
      after = json.next && `&after=${encodeURIComponent(json.next)}`;
    }
    expect(listed.map(({ id }) => id).sort()).toEqual(ids);
    expect(JSON.stringify(listed[0].limits)).toBe(JSON.stringify(limits));
    const [, doomed, neighbour] = projects;
    expect((await weir.put(doomed.path, (await weir.get(doomed.path)).json)).status).toBe(200);
    expect(outcome(await doomed.spend({ service: '__proto__' }))).toBe(200);
    expect([outcome(await weir.delete(doomed.path)), outcome(await weir.get(doomed.path))]).toEqual([
      200,
      '404 not_found',
    ]);
    const successor = await makeProject(weir, undefined, { id: 'a', limits, cycle: {} });
    expect((await successor.usage()).valid).toBe(0);
    expect([
      (await doomed.spend({ service: '__proto__' })).status,
      (await neighbour.spend({ service: '__proto__' })).status,
    ]).toEqual([401, 200]);
  });

  test('limits, quota use, projects, usage, rates and idempotency keys outlive kill -9', async () => {
    await weir.post('/limit', [YEARLY, { ...YEARLY, id: 'removed' }]);
    await weir.delete('/limit?ids=removed');
    await (await openRequest(weir, 'ann'))(40);
    await (await openRequest(weir, 'reset'))(40);
    expect((await weir.delete('/v1/keys/reset')).json.found).toBe(true);
    const project = await makeProject(weir, { ...ROOMY, rate_limit: 5 });
    await project.spend({ cost: 5 }, { once: 'a' });
    await weir.stop();

    project.weir = await startWeir('--workers 3', { env });
    expect((await project.weir.get('/limit')).json).toEqual([YEARLY]);
    expect([
      (await namedState(project.weir, 'ann')).used,
      (await namedState(project.weir, 'reset')).used,
    ]).toEqual(['40', '0']);
    expect(outcome(await project.spend({ cost: 5 }, { once: 'a' }))).toBe(200);
    expect(outcome(await project.spend())).toBe('429 rate_limited');
    expect((await project.usage()).valid).toBe(5);
  });
});
