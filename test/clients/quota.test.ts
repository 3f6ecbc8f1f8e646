import { beforeAll, describe, expect, test } from 'vitest';
import { LocalLimiter } from '../../src/client/local/index.js';
import { spendOf } from '../../src/client/middleware/index.js';
import { HOUR, startWeir, stoppedWeir } from '../support/weir.js';
import { FRAMEWORKS } from './frameworks.js';
import { clientOf, statusesOf } from './support.js';

let weir;
let gone;
let projects = 0;
beforeAll(async () => {
  [weir, gone] = await Promise.all([startWeir(), stoppedWeir()]);
});

/** A project whose cycle began an hour ago, so that no test sees it end. */
async function newProject(limits, keySettings = {}) {
  const id = `project-${projects++}`;
  const cycle = { anchor: new Date(Date.now() - HOUR).toISOString() };
  await weir.put(`/v1/projects/${id}`, { cycle, limits });
  return { id, key: (await weir.post(`/v1/projects/${id}/keys`, keySettings)).json.access_key };
}

test('the client spends and verifies, and every refusal is a value', async () => {
  const client = clientOf(weir);
  const { id, key } = await newProject({ default: { free_max: 4, over_max: 6 } });
  expect(await client.verify(key)).toMatchObject({ allowed: true, project: id });
  for (const _ of ['first', 'repeat']) {
    expect(await client.spend(key, { cost: 5, idempotencyKey: 'once' })).toEqual({
      allowed: true,
      project: id,
      retryAfterMillis: 0,
      quota: { limit: 4, remaining: 0, overage: 1, cost: 5 },
    });
  }
  const refused = await client.spend(key, { cost: 2 });
  expect(refused).toMatchObject({ allowed: false, refusal: { status: 429, code: 'quota_exceeded' } });
  expect(refused.retryAfterMillis).toBeGreaterThan(HOUR);
  expect((await client.spend('unknown')).refusal).toMatchObject({ status: 401, code: 'invalid_access_key' });
  expect((await client.spend(key, { user: 'ann', requires: 'READ' })).refusal.code).toBe('permission_denied');
  await expect(client.spend('new\nline')).rejects.toMatchObject({ code: 'invalid_argument' });
});

test('an access key too long for the daemon to read is no outage, so failing open does not let it in', async () => {
  const spend = (target, length) => clientOf(target, { onFailure: 'allow' }).spend('k'.repeat(length));
  await expect(spend(weir, 16_380)).rejects.toMatchObject({ code: 'too_large', outage: false });
  // One that could break the connection is not sent at all.
  await expect(spend(gone, 200_000)).rejects.toMatchObject({ code: 'too_large', outage: false });
});

describe.each(FRAMEWORKS)('the quota middleware in $name', ({ quota, serve, headerOf }) => {
  function billed(options) {
    const middleware = quota({ client: clientOf(weir), service: 'api', ...options });
    const routes = { '/': middleware, '/dear': middleware.withCost(3), '/free': middleware.withCost(0) };
    return serve(routes, (request) => String(spendOf(request)?.project));
  }

  test("bills each route's cost to the key's project, until the hard limit", async () => {
    const { id, key } = await newProject({ api: { free_max: 4, over_max: 5 } });
    const app = await billed();
    const headers = { 'X-Access-Key': key, 'Idempotency-Key': 'same' };
    expect(await app.get('/dear', { headers })).toMatchObject({
      text: `…${id}`,
      headers: { 'quota-limit': '4', 'quota-remaining': '1', 'quota-overage': '0', 'quota-cost': '3' },
    });
    expect(await statusesOf(app, 2, '/', { headers })).toEqual([200, 200]);
    const refusal = await app.get('/', { headers });
    expect([refusal.status, refusal.json.error.code]).toEqual([429, 'quota_exceeded']);
    expect(Number(refusal.headers['retry-after'])).toBeGreaterThan(3600);
    expect((await app.get('/free', { headers })).status).toBe(200);
  });

  test('refuses an unknown key and a wrong origin, even where the public is served', async () => {
    const { key } = await newProject(
      { api: { free_max: 4, over_max: 5 } },
      { allowed_origins: ['https://a.example'] },
    );
    const app = await billed({ rates: { public: 100 } });
    const status = async (headers) => (await app.get('/', { headers })).status;
    expect(await status({ 'X-Access-Key': 'unknown' })).toBe(401);
    expect(await status({ 'X-Access-Key': 'é'.repeat(5000) })).toBe(401);
    expect(await status({ 'X-Access-Key': key, Origin: 'https://b.example' })).toBe(403);
    expect(await status({ 'X-Access-Key': key, Origin: 'https://a.example' })).toBe(200);
  });

  test('gives callers without a key the rate of their class', async () => {
    const identify = (request) => {
      const [kind, id] = headerOf(request, 'who')?.split(' ') ?? [];
      return kind && { class: kind, id };
    };
    const app = await billed({
      identify,
      rates: { public: 4, user: new LocalLimiter({ limit: 1, windowMillis: HOUR }) },
    });
    const as = (who, count) => statusesOf(app, count, '/', { headers: { who } });
    expect((await app.get('/dear')).headers['x-ratelimit-remaining']).toBe('1');
    expect((await app.get('/dear')).status).toBe(429);
    expect((await app.get('/')).status).toBe(200);
    expect((await app.get('/dear', { localAddress: '127.0.0.2' })).status).toBe(200);
    expect([await as('user ann', 2), await as('user bob', 1), await as('service mail', 1)]).toEqual([
      [200, 429],
      [200],
      [401],
    ]);
  });

  test.each([
    ['throw', 503],
    ['deny', 503],
    ['allow', 200],
  ])('with the daemon down and onFailure %s, answers %i', async (onFailure, status) => {
    const app = await billed({ client: clientOf(gone, { onFailure }), onError: () => {} });
    expect((await app.get('/', { headers: { 'X-Access-Key': 'any' } })).status).toBe(status);
  });
});
