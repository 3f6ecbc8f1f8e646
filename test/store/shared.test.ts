import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { countOf, times } from '../support/http.js';
import { makeProject, namedState, openRequest, outcome, YEARLY } from '../support/projects.js';
import { startRedis } from '../support/redis.js';
import { linked, startCluster, startWeir } from '../support/weir.js';

const WITHIN_A_SECOND = { timeout: 1000 };

test("three instances stop exactly at the hard limit across the owner's restart, and share keys and limits", async (context) => {
  const cluster = await startCluster(3, '--on-owner-down local', {
    env: { REDIS_URL: (await startRedis(context)).url },
  });
  const project = await makeProject(cluster[0], { free_max: 600, over_max: 900 });
  const owner = cluster.urls.indexOf((await cluster[0].get(`/v1/cluster?key=${project.id}`)).json.owner);
  const outcomes = [];
  const spendUntilAnswered = async (side, once) => {
    for (let i = side; ; i++) {
      const answer = await project.spend({}, { via: cluster[i % 3], once }).catch(() => undefined);
      if (answer?.status < 500) return outcomes.push(outcome(answer));
      await sleep(20);
    }
  };
  const wave = (name, each) =>
    times(15, async (caller) => {
      for (let i = 0; i < each; i++) await spendUntilAnswered(caller, `${name}-${caller}-${i}`);
    });
  const during = wave('stop', 30);
  await expect.poll(() => outcomes.length, { interval: 1 }).toBeGreaterThan(30);
  await cluster[owner].stop();
  expect((await project.spend({}, { via: cluster[(owner + 1) % 3] })).json.error.code).toBe('owner_down');
  const returning = wave('return', 20);
  cluster[owner] = await cluster.start(owner);
  await Promise.all([during, returning, wave('last', 20)]);
  await linked(cluster);
  project.weir = cluster[0];
  expect(countOf(outcomes)).toEqual({ 200: 900, '429 quota_exceeded': 150 });
  expect(await project.usage()).toMatchObject({ valid: 600, over: 300, limited: 150 });

  await cluster[1].post(`${project.path}/keys/${project.key.id}/rotate`);
  expect(await times(3, async (i) => (await project.verify({}, { via: cluster[i] })).status)).toEqual([
    401, 401, 401,
  ]);

  const limitsOfAll = () => times(3, async (i) => (await cluster[i].get('/limit')).json);
  await cluster[0].post('/limit', [YEARLY]);
  await expect.poll(limitsOfAll, WITHIN_A_SECOND).toEqual([[YEARLY], [YEARLY], [YEARLY]]);
  await times(6, async (i) => (await openRequest(cluster[i % 3], 'ann'))(10, cluster[(i + 1) % 3]));
  expect((await namedState(cluster[2], 'ann')).used).toBe('60');
  await cluster[2].delete('/limit?ids=data');
  await expect.poll(limitsOfAll, WITHIN_A_SECOND).toEqual([[], [], []]);
});

test('instances that each take themselves for the owner cannot pass the hard limit together', async (context) => {
  const env = { REDIS_URL: (await startRedis(context)).url };
  const owners = await times(3, () => startWeir('', { env }));
  const project = await makeProject(owners[0], { free_max: 200, over_max: 300 });
  const outcomes = await times(18, async (caller) => {
    const mine = [];
    while (mine.length < 20) mine.push(outcome(await project.spend({}, { via: owners[caller % 3] })));
    return mine;
  });
  expect(countOf(outcomes.flat())).toEqual({ 200: 300, '429 quota_exceeded': 60 });
  expect(await project.usage()).toMatchObject({ valid: 200, over: 100, limited: 60 });

  await owners[1].post(`${project.path}/keys/${project.key.id}/rotate`);
  expect(await times(3, async (i) => (await project.spend({}, { via: owners[i] })).status)).toEqual([
    401, 401, 401,
  ]);
  await times(3, (i) => owners[i].post('/limit', [{ ...YEARLY, id: `set-by-${i}` }]));
  await expect.poll(async () => (await owners[0].get('/limit')).json, WITHIN_A_SECOND).toHaveLength(3);
});
