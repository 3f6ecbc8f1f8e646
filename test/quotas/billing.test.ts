import { beforeAll, expect, test } from 'vitest';
import {
  makeProject,
  namedState,
  openRequest,
  outcome,
  ROOMY,
  wallClock,
  YEARLY,
} from '../support/projects.js';
import { startWeir } from '../support/weir.js';

// The daemon's clock never goes back, so each test keeps to a later year than the one before.

let clock;
let weir;

beforeAll(async () => {
  clock = wallClock('2031-01-01T00:00:00Z');
  weir = await startWeir('', { env: clock.env });
});

async function spendAt(project, time, cost = 1) {
  clock.set(time);
  return (await project.spend({ cost })).json.cycle;
}

test("cycles keep to the anchor's offset, and the project's settings can be put back", async () => {
  const cycle = { every: 'month', anchor: '2026-03-01T00:00:00+08:00' };
  const project = await makeProject(weir, ROOMY, { cycle });
  const april = { start: '2031-03-31T16:00:00Z', end: '2031-04-30T16:00:00Z' };
  expect(await spendAt(project, '2031-04-30T23:59:59+08:00')).toEqual(april);
  const settings = (await weir.get(project.path)).json;
  expect(settings.cycle).toEqual(cycle);
  expect((await weir.put(project.path, settings)).json).toEqual(settings);
  expect((await project.spend()).json).toMatchObject({ cycle: april, usage: { valid: 2 } });
  expect((await spendAt(project, '2031-05-01T00:00:00+08:00')).start).toBe(april.end);
});

test('in a time zone, cycles follow daylight saving, and dates are local', async () => {
  const cycle = { every: 'month', anchor: '2026-01-01', time_zone: 'America/New_York' };
  const project = await makeProject(weir, ROOMY, { cycle });
  const march = { start: '2032-03-01T05:00:00Z', end: '2032-04-01T04:00:00Z' };
  await spendAt(project, '2032-02-29T23:00:00-05:00', 1);
  expect(await spendAt(project, '2032-03-01T01:00:00-05:00', 10)).toEqual(march);
  await spendAt(project, '2032-03-31T23:00:00-04:00', 100);
  await spendAt(project, '2032-04-01T00:00:00-04:00', 1000);
  for (const query of ['?month=2032-03', '?at=2032-03-01'])
    expect(await project.usage(query)).toEqual({ valid: 110, over: 0, limited: 0, cycle: march });
  expect((await project.usage('?from=2032-02-29&to=2032-03-31')).days).toMatchObject([
    { date: '2032-02-29', valid: 1 },
    { date: '2032-03-01', valid: 10 },
    { date: '2032-03-31', valid: 100 },
  ]);
  expect((await weir.get(project.path)).json.cycle).toEqual(cycle);

  await weir.put(project.path, { ...project.terms, cycle: { time_zone: 'Asia/Tokyo' } });
  expect((await project.spend()).json).toMatchObject({
    cycle: { start: '2032-03-31T15:00:00Z' },
    usage: { valid: 1001 },
  });
  const refused = await weir.put(project.path, { ...project.terms, cycle: { time_zone: 'Mars/Olympus' } });
  expect([refused.status, refused.json.error.message]).toEqual([
    400,
    expect.stringContaining('cycle.time_zone'),
  ]);
});

test('month is the calendar month, whatever the cycle', async () => {
  const project = await makeProject(weir, ROOMY, { cycle: { every: 'week' } });
  await spendAt(project, '2033-10-31T23:59:59Z', 1);
  await spendAt(project, '2033-11-01T00:00:00Z', 10);
  await spendAt(project, '2033-11-30T12:00:00Z', 100);
  await spendAt(project, '2033-12-01T00:00:00Z', 1000);
  expect(await project.usage('?month=2033-11')).toMatchObject({
    valid: 110,
    cycle: { start: '2033-11-01T00:00:00Z', end: '2033-12-01T00:00:00Z' },
  });
  for (const query of [
    'month=2033-13',
    'month=11',
    'month=2033-11&at=2033-11-01',
    'month=2033-11&to=2033-11-05',
  ])
    expect((await project.usage(`?${query}`)).error.message).toContain('month');
});

test('an unknown service is 404, but one that was removed keeps its usage', async () => {
  const project = await makeProject(weir, undefined, {
    cycle: {},
    limits: { default: ROOMY, 'o/ld': ROOMY },
  });
  await project.spend({ service: 'o/ld' });
  await weir.put(project.path, { cycle: {}, limits: { default: ROOMY } });
  const typo = await weir.get(`${project.path}/usage?service=typo`);
  expect([outcome(typo), typo.json.error.message]).toEqual([
    '404 not_found',
    expect.stringContaining('"typo"'),
  ]);
  expect((await project.usage('?service=o%2Fld')).valid).toBe(1);
  expect((await project.usage('?service=o%2Fld&month=2020-01')).valid).toBe(0);
  expect((await project.usage('?service=default')).valid).toBe(0);
});

test('an idempotency key on a cost of 0 is remembered', async () => {
  const project = await makeProject(weir, ROOMY, { cycle: {} });
  const first = await project.spend({ cost: 0 }, { once: 'a' });
  await project.spend({ cost: 5 });
  const again = await project.spend({ cost: 0 }, { once: 'a' });
  expect([again.text, again.headers['idempotent-replayed']]).toEqual([first.text, 'true']);
  expect(outcome(await project.spend({ cost: 1 }, { once: 'a' }))).toBe('409 idempotency_conflict');
});

test('a replay gets the first answer whatever was forbidden since, but another caller is checked', async () => {
  const project = await makeProject(weir, ROOMY, { cycle: {} });
  await weir.put(`${project.path}/members/ann`, { permission: 'READ' });
  const spend = (once, user = 'ann', origin = 'https://a.example') =>
    project.spend({ user }, { once, headers: { origin } });
  const narrow = (body) => weir.request('PATCH', `${project.path}/keys/${project.key.id}`, { body });
  const first = await spend('a');
  expect(outcome(await spend('a', 'bob'))).toBe('403 permission_denied');
  for (const forbid of [
    () => weir.delete(`${project.path}/members/ann`),
    () => weir.put(project.path, { cycle: {}, limits: { other: ROOMY } }),
    () => narrow({ allowed_services: ['other'] }),
    () => narrow({ allowed_origins: ['https://b.example'] }),
  ]) {
    expect((await forbid()).status).toBe(200);
    expect([(await spend('a')).text, (await spend('new')).status]).toEqual([first.text, 403]);
  }
  expect(outcome(await spend('a', 'ann', 'https://c.example'))).toBe('403 origin_not_allowed');
  await weir.post(`${project.path}/keys/${project.key.id}/rotate`);
  expect(outcome(await spend('a'))).toBe('401 invalid_access_key');
});

test('a spend that can never fit has no Retry-After', async () => {
  const limits = { default: { free_max: 10 }, paced: { free_max: 10, rate_limit: 15 } };
  const project = await makeProject(weir, undefined, { cycle: {}, limits });
  const told = async (send, service, cost) => {
    const { json, headers } = await send({ service, cost });
    return [json.error.code, 'retry-after' in headers, json.error.message.includes('no wait will help')];
  };
  for (const service of ['default', 'paced']) await project.spend({ service, cost: 8 });
  for (const send of [project.spend, project.verify]) {
    expect(await told(send, 'default', 10)).toEqual(['quota_exceeded', true, false]);
    expect(await told(send, 'default', 11)).toEqual(['quota_exceeded', false, true]);
    expect(await told(send, 'paced', 10)).toEqual(['rate_limited', true, false]);
    expect(await told(send, 'paced', 11)).toEqual(['rate_limited', false, true]);
  }
});

test('a check that was opened under SECOND and finished under YEAR adds to the year', async () => {
  await weir.post('/limit', [{ ...YEARLY, limit: 5000, period_bucket: 'SECOND' }]);
  const finishOld = await openRequest(weir, 'ann');
  await weir.post('/limit', [{ ...YEARLY, limit: 5000 }]);
  await (await openRequest(weir, 'ann'))(1000);
  clock.set('2033-12-01T00:00:05Z');
  await finishOld(1);
  clock.set('2033-12-01T00:00:10Z');
  expect((await namedState(weir, 'ann')).used).toBe('1001');
});
