import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { settled } from '../cluster/traffic.js';
import { HOUR, keyOwnedBy, runWeir, startCluster, startWeir } from '../support/weir.js';

const headers = { Authorization: 'Bearer t' };
const sum = (counts) => counts.reduce((total, count) => total + count, 0);

test('any instance shows the traffic, keys and problems of all, and says whose are missing', async () => {
  const env = { AUTH_ENABLED: 'true', AUTH_TOKENS: 't', CLUSTER_SECRET: 's' };
  const cluster = await startCluster(3, `-m 2 -w ${HOUR}`, { env, config: { keys: [] } });
  const [asked, second, third] = cluster;
  const keys = await Promise.all(cluster.map((owner) => keyOwnedBy(owner, asked, { headers })));
  const takes = keys.flatMap((key, place) => Array(place + 2).fill({ key }));
  await asked.post('/v1/batch', takes, { headers });
  const status = async () => (await asked.get('/v1/cluster/status', { headers })).json;

  const answers = ({ history }) => [sum(history.granted), sum(history.refused)];
  await expect.poll(async () => answers(await status())).toEqual([6, 3]);
  expect(await status()).toMatchObject({
    problems: [],
    workers: { count: 3 },
    requests: { total: 9, top: [4, 3, 2].map((count) => ({ key: keys[count - 2], count })) },
    refusals: { top: [{ key: keys[2] }, { key: keys[1] }] },
    instances: cluster.map(({ url }) => ({ url, self: url === asked.url, figures: { keys: 1 } })),
  });

  writeFileSync(second.configFile, '{"keys": 5}');
  await third.stop();
  await expect
    .poll(async () => (await status()).problems.map(({ summary }) => summary))
    .toEqual([
      '1 instance cannot be reached.',
      expect.stringContaining(`${second.url}: The last reload failed`),
    ]);
  expect(answers(await status())).toEqual([4, 1]);
});

test('a part of a key is found on every instance, and an answer that may lack some says so', async () => {
  const cluster = await startCluster(2, `-w ${HOUR} --workers 2`);
  const keys = Array.from({ length: 3000 }, (_, index) => `Tenant:${index}`);
  for (const first of [0, 1000, 2000])
    await cluster[0].post(
      '/v1/batch',
      keys.slice(first, first + 1000).map((key) => ({ key })),
    );
  const search = async (query) => (await cluster[0].get(`/v1/keys?${query}`)).json;
  const wanted = keys.filter((key) => key.includes('t:299')).sort();
  expect(await search('contains=T:299')).toEqual({ keys: wanted, complete: true });
  expect(await search('contains=.*')).toEqual({ keys: [], complete: true });
  expect(await search('limit=5')).toEqual({ keys: Array(5).fill(expect.any(String)), complete: false });
  const own = await search('contains=t:299&scope=instance');
  expect(Object.keys((await cluster[0].get('/debug?contains=t:299')).json.Instances).sort()).toEqual(
    own.keys,
  );
  await cluster[1].stop();
  expect(await search('contains=t:299')).toEqual({ keys: own.keys, complete: false });
});

test('lists lack nothing once a member has handed over and stopped, and say so if one has crashed', async () => {
  const cluster = await startCluster(3, `-w ${HOUR} --shutdown-grace-millis 0`);
  const [asked, stopped, crashed] = cluster;
  await settled(cluster);
  const key = await keyOwnedBy(stopped, asked);
  await asked.put(`/v1/keys/${key}/override`, { deny: true, for: '1h' });
  const lists = async () => [(await asked.get('/v1/overrides')).json, (await asked.get('/v1/keys')).json];

  await stopped.stop('SIGTERM');
  await settled([asked, crashed]);
  expect(await lists()).toEqual([
    { overrides: [expect.objectContaining({ key })], next: null },
    { keys: [key], complete: true },
  ]);

  await crashed.stop();
  expect(await lists()).toMatchObject([{ unreachable: 1 }, { complete: false }]);
});

test('a member that has stopped cleanly is told from one that has crashed, until it is back', async () => {
  const cluster = await startCluster(3, '--shutdown-grace-millis 0');
  const [asked, stopped, crashed] = cluster;
  await settled(cluster);
  const status = async () => (await asked.get('/v1/cluster/status')).json;
  const states = (members) => members.map(({ reachable, stopped }) => [reachable, stopped]);

  await stopped.stop('SIGTERM');
  await settled([asked, crashed]);
  await crashed.stop();
  await expect
    .poll(async () => (await status()).problems)
    .toEqual([
      { summary: '1 instance cannot be reached.', detail: crashed.url },
      { summary: '1 instance stopped cleanly, and handed all keys to the others.', detail: stopped.url },
    ]);
  const expected = [
    [true, undefined],
    [false, true],
    [false, undefined],
  ];
  expect(states((await status()).instances)).toEqual(expected);
  expect(states((await asked.get('/v1/cluster')).json.members)).toEqual(expected);
  const { stdout } = await runWeir(`status --server ${asked.url}`);
  expect(stdout).toMatch(new RegExp(`${stopped.url} +stopped\\s+${crashed.url} +unreachable`));

  const back = await cluster.start(1);
  await expect.poll(async () => (await asked.get('/v1/cluster')).json.hand_over.away).toEqual([]);
  expect(states((await status()).instances)[1]).toEqual([true, undefined]);
  await back.stop();
  await expect.poll(async () => states((await status()).instances)[1]).toEqual([false, undefined]);
});

test('a key that has only an override is found, and a look-up shows a quota that was defined by the API', async () => {
  const weir = await startWeir();
  await weir.put('/v1/keys/unseen/override', { deny: true, for: '1h' });
  expect((await weir.get('/v1/keys?contains=seen')).json.keys).toEqual(['unseen']);
  await weir.post('/limit', [
    { id: 'data', type: 'QUOTA', limit: 10, resource: 'mb', period_bucket: 'YEAR' },
  ]);
  const [, id] = /"request_id":"([^"]+)"/.exec((await weir.post('/state/check', { k: ['data'] })).text);
  await weir.post('/request/finish', { request_id: id, resources: { mb: 12 } });
  expect((await weir.get('/v1/explain?key=k')).json).toMatchObject({
    limits: [{ source: 'flag' }, { name: 'data', source: 'named', used: 12 }],
    next_request: {
      allowed: true,
      summary: expect.stringMatching(/^Allowed, but 10 per calendar year .* used up/),
    },
  });
});

test('weir status shows the warnings of a config that was reloaded with a misspelt field', async () => {
  const weir = await startWeir('', { config: { keys: [{ match: 'user:*', limits: ['3/m'] }] } });
  writeFileSync(weir.configFile, JSON.stringify({ keys: [{ match: 'user:*', limit: ['3/m'] }] }));
  await expect.poll(() => weir.logged('Reloaded').length).toBe(1);
  const { stdout } = await runWeir(`status --server ${weir.url}`);
  expect(stdout).toMatch(
    /: healthy; the config has warnings\n.*\nWarning: .*keys\[0\]\.limit is not a known/s,
  );
});
