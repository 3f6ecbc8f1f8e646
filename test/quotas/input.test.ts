import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { times } from '../support/http.js';
import { makeProject, namedState, outcome, ROOMY, YEARLY } from '../support/projects.js';
import { runWeir, startCluster, startWeir } from '../support/weir.js';

const terms = (limits, more) => ({ limits: { default: limits }, ...more });
let project;

beforeAll(async () => {
  project = await makeProject(await startWeir(), ROOMY, { id: 'p' });
});

test.each([
  ['PUT', '/v1/projects/p', {}, 400, /limits is missing/],
  ['PUT', '/v1/projects/p', { limits: {} }, 400, /1 to 100 services/],
  ['PUT', '/v1/projects/p', terms({ free_mx: 1 }), 400, /did you mean free_max/],
  [
    'PUT',
    '/v1/projects/p',
    terms({ free_max: 9, over_max: 5 }),
    400,
    /limits\.default\.free_max must not be above over_max/,
  ],
  ['PUT', '/v1/projects/p', terms(ROOMY, { cycle: { every: 'hour' } }), 400, /one of day, week, month, year/],
  [
    'PUT',
    '/v1/projects/p',
    terms(ROOMY, { cycle: { anchor: '2026-02-30' } }),
    400,
    /cycle\.anchor must be a date/,
  ],
  [
    'PUT',
    '/v1/projects/p',
    terms(ROOMY, { cycle: { anchor: '2026-01-01T00:00:00' } }),
    400,
    /must be a date/,
  ],
  ['PUT', '/v1/projects/p', terms(ROOMY, { id: 'q' }), 400, /not the path's/],
  ['PUT', `/v1/projects/${'p'.repeat(129)}`, terms(ROOMY), 400, /1 to 128 characters/],
  ['POST', '/v1/projects/none/keys', {}, 404, /no project "none"/],
  ['POST', '/v1/projects/p/keys', { allowed_origins: ['example.com'] }, 400, /must be an origin/],
  ['DELETE', '/v1/projects/p/keys/none', undefined, 404, /no key "none"/],
  ['PUT', '/v1/projects/p/members/u', { permission: 'ROOT' }, 400, /one of READ, READ_WRITE, ADMIN/],
  ['GET', '/v1/projects/p/usage?from=2031-02-01&to=2031-01-01', undefined, 400, /from is after to/],
  ['GET', '/v1/projects/p/usage?key=none', undefined, 404, /no key "none"/],
  ['POST', '/v1/spend', { cost: -1 }, 400, /cost must be a whole number/],
  ['POST', '/v1/spend', { cost: 1.5 }, 400, /cost must be a whole number/],
  ['POST', '/v1/spend', { costs: 5 }, 400, /did you mean cost/],
  ['POST', '/v1/spend', { requires: 'READ' }, 400, /needs a user/],
])('%s %s %j is refused and changes nothing', async (method, path, body, status, sentence) => {
  const { weir, key } = project;
  const answer = await weir.request(method, path, { body, headers: { 'x-access-key': key.access_key } });
  expect([answer.status, answer.json.error.message]).toEqual([status, expect.stringMatching(sentence)]);
  expect((await project.verify()).json).toMatchObject({ remaining: ROOMY.free_max, usage: { valid: 0 } });
});

test('a key that is missing, malformed, altered or moved to another project is 401', async () => {
  const secret = project.key.access_key;
  const other = (await makeProject(project.weir)).key.access_key.split('.');
  const wrong = [
    '',
    'x',
    secret.slice(0, -1) + (secret.endsWith('A') ? 'B' : 'A'),
    [...other.slice(0, 3), secret.split('.')[3]].join('.'),
  ];
  for (const each of wrong)
    expect(outcome(await project.spend({}, { secret: each }))).toBe('401 invalid_access_key');
  expect(outcome(await project.spend({}, { once: 'k'.repeat(256) }))).toBe('400 invalid_argument');
});

test('a project of more than a thousand records is deleted whole', async () => {
  const { weir, path, id } = await makeProject(project.weir);
  await times(20, async (i) => {
    for (let j = 0; j < 52; j++) await weir.put(`${path}/members/${i}-${j}`, { permission: 'READ' });
  });
  expect((await weir.delete(path)).status).toBe(200);
  await makeProject(weir, ROOMY, { id });
  expect((await weir.get(`${path}/members`)).json).toEqual({ members: [], next: null });
});

test('until something is stored, no call makes the data directory', async () => {
  const weir = await startWeir('', { config: { limits: [YEARLY] } });
  expect((await weir.get('/v1/projects')).json).toEqual({ projects: [], next: null });
  expect(outcome(await project.spend({}, { via: weir }))).toBe('401 invalid_access_key');
  await Promise.all([
    weir.take('k'),
    weir.delete('/v1/keys/k'),
    weir.delete('/limit?all=true'),
    namedState(weir, 'k'),
  ]);
  expect([await weir.stop('SIGINT'), existsSync(join(weir.cwd, 'weir-data'))]).toEqual([0, false]);
});

test('a cluster without a shared store refuses definitions, naming the setting', async () => {
  const [weir] = await startCluster(2);
  for (const answer of [
    await weir.post('/limit', [YEARLY]),
    await weir.put('/v1/projects/p', terms(ROOMY)),
  ]) {
    expect([outcome(answer), answer.text]).toEqual([
      '409 shared_store_required',
      expect.stringContaining('REDIS_URL'),
    ]);
  }
});

test.each([
  [
    '--redis-url http://:hunter2@127.0.0.1',
    /--redis-url must be redis:\/\/ or rediss:\/\/ URLs; percent-encode[^@]*\n$/,
  ],
  ['--events-url http://127.0.0.1/events', /set EVENTS_SECRET/],
  ['--store-module absent.js', /--store-module "absent.js" cannot be used/],
])('%s stops the start', async (args, sentence) => {
  expect(await runWeir(args)).toMatchObject({ code: 1, stderr: expect.stringMatching(sentence) });
});

test('a spend above the whole rate_limit is not told when to retry', async () => {
  const { spend } = await makeProject(project.weir, { ...ROOMY, rate_limit: 5 });
  await spend({ cost: 5 });
  const [later, never] = [await spend({ cost: 5 }), await spend({ cost: 6 })];
  expect([later, never].map(outcome)).toEqual(['429 rate_limited', '429 rate_limited']);
  expect([later, never].map(({ headers }) => 'retry-after' in headers)).toEqual([true, false]);
});
