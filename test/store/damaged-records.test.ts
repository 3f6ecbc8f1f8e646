import { expect, test } from 'vitest';
import { startReceiver } from '../quotas/receiver.js';
import { tempDir } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { makeProject, outcome, YEARLY } from '../support/projects.js';
import { HOUR, startWeir } from '../support/weir.js';
import { runSql } from './database.js';

// One record that cannot be read costs only what needs that record.

const DOWN = '503 store_unavailable';

/** `restart` stops the daemon, runs some SQL on its database, and starts it again. */
async function setUp(env) {
  const directory = tempDir();
  const start = () => startWeir(['--data-dir', directory, '-m', 1, '-w', 24 * HOUR], { env });
  let weir = await start();
  async function restart(sql) {
    await weir.stop('SIGINT');
    runSql(directory, sql);
    weir = await start();
    return weir;
  }
  return { first: weir, restart };
}

const spoil = (...keys) => `UPDATE records SET value = '{"cut' WHERE key IN ('${keys.join("', '")}')`;
const skipped = (weir) => weir.logged('A damaged record was passed over').map(({ record }) => record);

test('events behind damaged ones are sent, and each of those is logged once and kept', async () => {
  const receiver = await startReceiver(204);
  const { first, restart } = await setUp(receiver.env);
  const project = await makeProject(first, { free_max: 1, over_max: 9 });
  const weir = await restart(`INSERT INTO records (key, value)
    VALUES ('event/0/a', '{"cut'), ('event/0/b', 'null'), ('event/0/c', '{"event":{}}'), ('event/0/d', x'ff')`);
  for (const [round, cost] of [1, 8].entries()) {
    await project.spend({ cost }, { via: weir });
    await expect.poll(() => receiver.taken.length).toBe(round + 1);
  }
  expect(skipped(weir)).toEqual(['event/0/a', 'event/0/b', 'event/0/c', 'event/0/d']);
  await expect.poll(async () => (await weir.get('/metrics')).text).toContain('weir_events_unsent 4');
});

test('lists pass over damaged records, and a damaged key fails only its own spends', async () => {
  const { first, restart } = await setUp();
  const [, project] = await times(2, (i) => makeProject(first, undefined, { id: 'ab'[i] }));
  const broken = (await first.post(`${project.path}/keys`)).json;
  await times(2, (i) => first.put(`${project.path}/members/${['ann', 'bob'][i]}`, { permission: 'READ' }));
  const records = ['project/a', `data/b/key/${broken.id}`, 'data/b/member/ann'];
  const weir = await restart(spoil(...records));

  expect((await weir.get('/v1/projects?limit=1')).json).toEqual({ projects: [], next: 'a' });
  expect((await weir.get(`${project.path}/keys`)).json.keys).toMatchObject([{ id: project.key.id }]);
  expect((await weir.get(`${project.path}/members`)).json.members).toMatchObject([{ user: 'bob' }]);
  await expect.poll(() => skipped(weir)).toEqual(records);
  expect((await weir.get('/v1/projects')).json.projects).toMatchObject([{ id: 'b' }]);

  const secrets = [broken.access_key, project.key.access_key];
  const answers = await times(40, (i) => project.spend({}, { via: weir, secret: secrets[i % 2] }));
  expect(answers.map(outcome)).toEqual(answers.map((_, i) => [DOWN, 200][i % 2]));
  expect(answers[0].text).toContain(records[1]);
});

test('the pages of saved counts behind a damaged one resume, and the next stop saves again', async () => {
  const { first, restart } = await setUp();
  await first.take('before');
  const second = await restart(`UPDATE records SET key = 'counts/2' WHERE key LIKE 'counts/%';
    INSERT INTO records (key, value) VALUES ('counts/0', '{"cut'), ('counts/1', '{}')`);
  expect([(await second.take('before')).status, (await second.take('after')).status]).toEqual([429, 200]);
  expect(skipped(second)).toEqual(['counts/0', 'counts/1']);
  const third = await restart('');
  expect([(await third.take('after')).status, skipped(third)]).toEqual([429, []]);
});

test('a damaged named limit fails only its own checks, and can be replaced or removed', async () => {
  const { first, restart } = await setUp();
  const limits = ['a', 'b', 'c'].map((id) => ({ ...YEARLY, id }));
  await first.post('/limit', limits);
  const weir = await restart(`${spoil('limit/a')}; UPDATE records SET value = '{}' WHERE key = 'limit/b'`);
  const checks = () => times(3, async (i) => outcome(await weir.post('/state/check', { k: ['abc'[i]] })));
  expect(await checks()).toEqual([DOWN, DOWN, 200]);
  expect([(await weir.get('/limit')).json, skipped(weir)]).toEqual([[limits[2]], ['limit/a', 'limit/b']]);
  await weir.post('/limit', [limits[0]]);
  await weir.delete('/limit?ids=b');
  expect(await checks()).toEqual([200, '404 not_found', 200]);
  expect(skipped(await restart(''))).toEqual([]);
});
