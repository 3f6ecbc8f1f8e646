import { expect, test } from 'vitest';
import { answerHolder } from '../support/hold-answer.js';
import { namedState, openRequest, outcome, YEARLY } from '../support/projects.js';
import { HOUR, keyOwnedBy, linked, startCluster } from '../support/weir.js';

const config = { limits: [YEARLY, { id: 'open', type: 'CONCURRENT', limit: 1, expires: 3600 }] };

test.each(['allow', 'deny', 'local'])(
  'under %s, a finish with amounts that its absent owner alone knows of is 502',
  async (policy) => {
    const [asked, owner] = await startCluster(2, `--on-owner-down ${policy}`, { config });
    const finish = await openRequest(asked, await keyOwnedBy(owner));
    await owner.stop();
    expect([outcome(await finish(5)), outcome(await finish(0))]).toEqual(['502 owner_down', 200]);
  },
);

test('without a shared store, a stand-in leaves the amounts of a finish to the owner', async () => {
  const pair = await startCluster(2, '--shutdown-grace-millis 0', { config });
  const [asked, owner] = pair;
  const key = await keyOwnedBy(owner);
  const finish = await openRequest(asked, key);
  await owner.stop('SIGTERM');
  expect(outcome(await finish(5))).toBe('502 owner_down');
  await pair.start(1);
  await expect.poll(async () => outcome(await finish(5))).toBe(200);
  expect((await namedState(asked, key)).used).toBe('5');
});

test.each(['allow', 'deny'])(
  'under %s, a finish is 502 while one of its keys is away, and a retry counts each amount once',
  async (policy) => {
    const pair = await startCluster(2, `--on-owner-down ${policy}`, { config });
    const [asked, owner] = pair;
    const [here, away] = [await keyOwnedBy(asked), await keyOwnedBy(owner)];
    const { request_id } = (await asked.post('/state/check', { [here]: ['data'], [away]: ['data'] })).json;
    const finish = async () =>
      outcome(await asked.post('/request/finish', { request_id, resources: { mb: 5 } }));
    await owner.stop();
    expect([await finish(), await finish()]).toEqual(['502 owner_down', '502 owner_down']);
    await linked([asked, await pair.start(1)]);
    expect([await finish(), await finish()]).toEqual([200, '404 not_found']);
    for (const key of [here, away]) expect((await namedState(asked, key)).used).toBe('5');
  },
);

test('under local, what a stand-in granted can be given back, and finished once the owner is back', async () => {
  const { env, abandon } = answerHolder();
  const pair = await startCluster(2, `--on-owner-down local -m 1 -w ${HOUR}`, { config, env });
  const [asked, owner] = pair;
  const key = await keyOwnedBy(owner);
  await owner.stop();
  const finish = await openRequest(asked, key);
  await abandon(asked, `/rate/${key}`);
  await expect.poll(async () => (await asked.take(key)).status).toBe(200);
  await linked([asked, await pair.start(1)]);
  expect([outcome(await finish(5)), outcome(await finish(5))]).toEqual([200, '404 not_found']);
  expect((await namedState(asked, key)).used).toBe('5');
});

test('under allow, a check that names an absent key first can still free its slot on a present one', async () => {
  const [asked, owner] = await startCluster(2, '--on-owner-down allow', { config });
  const [here, away] = [await keyOwnedBy(asked), await keyOwnedBy(owner)];
  await owner.stop();
  const { request_id } = (await asked.post('/state/check', { [away]: ['open'], [here]: ['open'] })).json;
  expect((await namedState(asked, here, 'open')).used).toBe('1');
  expect(outcome(await asked.post('/request/finish', { request_id }))).toBe(200);
  expect((await namedState(asked, here, 'open')).used).toBe('0');
});
