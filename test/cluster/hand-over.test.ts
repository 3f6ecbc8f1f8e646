import { expect, test } from 'vitest';
import { startEtcd, startMember } from '../support/etcd.js';
import { times } from '../support/http.js';
import { queueUp } from '../support/waiting.js';
import { config, FLAGS, handOverOf, leaveUnfinished, listOf, settled, Traffic } from './traffic.js';

test('by list: a roll, growing to four and shrinking to three lose nothing and fail no request', async () => {
  const { urls, start } = await listOf(4);
  const all = await times(3, (i) => start(i, { size: 3, more: `--workers ${1 + (i % 2)}` }));
  await settled(all);
  const finish = await leaveUnfinished(all[0]);
  const traffic = new Traffic(all);
  const restart = async (i, size) => {
    await traffic.stopCleanly(all[i]);
    all[i] = await traffic.add(start(i, { size, more: `--workers ${1 + ((i + size) % 2)}` }));
  };

  await restart(0, 3);

  all[3] = await traffic.add(start(3));
  for (const i of [2, 1]) await restart(i, 4);
  const waiting = { state: 'waiting', members: urls.slice(0, 3), waiting_for: [urls[0]] };
  await expect.poll(() => handOverOf(all[3])).toMatchObject({ ...waiting, advice: expect.any(String) });
  await expect
    .poll(() => all[3].logged('Keys stay with the old members until all the new ones are there').at(-1))
    .toMatchObject({ waiting_for: [urls[0]] });
  await restart(0, 4);
  await settled(all);
  expect(Object.keys((await all[3].get('/debug')).json.Instances).length).toBeGreaterThan(0);

  await traffic.stopCleanly(all.pop());
  for (const i of [2, 1, 0]) await restart(i, 3);
  await settled(all);
  expect(await handOverOf(all[0])).toMatchObject({ members: urls.slice(0, 3), away: [] });
  await traffic.expectExact();
  await finish(all[1]);
}, 120_000);

test('by etcd: the same', async (context) => {
  const etcd = await startEtcd(context);
  const start = (port) => startMember(etcd, `${FLAGS} --master-delay 60`, { config, port });
  const all = await times(3, () => start());
  await settled(all);
  const finish = await leaveUnfinished(all[0]);
  const traffic = new Traffic(all);
  for (const i of [0, 1, 2]) {
    await traffic.stopCleanly(all[i]);
    all[i] = await traffic.add(start(i === 0 ? undefined : all[i].port));
  }
  all.push(await traffic.add(start()));
  await settled(all);
  await traffic.stopCleanly(all.shift());
  await settled(all);
  await traffic.expectExact();
  await finish(all[2]);
}, 120_000);

test('waiters on other instances keep their order as their key leaves and returns', async () => {
  const { urls, start } = await listOf(3);
  const all = await times(3, (i) => start(i));
  await settled(all);
  let key;
  for (let i = 0; key === undefined; i++)
    if ((await all[0].get(`/v1/cluster?key=slot-${i}`)).json.owner === urls[2]) key = `slot-${i}`;
  let { text: id } = await all[0].take(key);
  const waiters = [];
  for (const index of [1, 0, 0, 1, 0, 1, 1, 0]) waiters.push(...(await queueUp(all[index], key, 1)));
  const serve = async (count) => {
    for (const waiter of waiters.splice(0, count)) {
      expect((await all[0].delete(`/rate/${key}/${id}`)).text).toBe('released');
      const next = await Promise.race([waiter, ...waiters.map((later) => later.then(() => 'overtook'))]);
      expect(next).toMatchObject({ status: 200 });
      id = next.text;
    }
  };

  const stopping = all[2].stop('SIGTERM');
  await serve(1);
  await stopping;
  expect((await all[0].get(`/v1/cluster?key=${key}`)).json).toMatchObject({
    owner: urls[2],
    stand_in: expect.toBeOneOf(urls.slice(0, 2)),
  });
  for (let i = 0; i < 3; i++) await serve(1);
  all[2] = await start(2);
  await settled(all);
  while (waiters.length > 0) await serve(1);
  expect((await all[2].get('/debug')).json.Instances).toHaveProperty(key);
});
