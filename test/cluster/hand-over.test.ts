import { expect, test } from 'vitest';
import { tempFile } from '../support/cleanup.js';
import { startEtcd, startMember } from '../support/etcd.js';
import { times } from '../support/http.js';
import { needRelease } from '../support/released.js';
import { need } from '../support/services.js';
import { queueUp } from '../support/waiting.js';
import { BUNDLED_MAIN, linked } from '../support/weir.js';
import { config, FLAGS, handOverOf, LIMIT, leaveUnfinished, listOf, settled, Traffic } from './traffic.js';

test('by list: a roll, growing to four and shrinking to three lose nothing and fail no request', async () => {
  const { urls, start: startListed } = await listOf(4);
  const start = (i, size) => startListed(i, { size, more: `--workers ${1 + ((i + size) % 2)}` });
  const all = await times(3, (i) => start(i, 3));
  await settled(all);
  const finish = await leaveUnfinished(all[0]);
  const traffic = new Traffic(all);
  const restart = async (i, size) => {
    await traffic.stopCleanly(all[i]);
    all[i] = await traffic.add(start(i, size));
  };

  await restart(0, 3);

  all[3] = await traffic.add(start(3, 4));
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
});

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
});

test('waiters on other instances keep their order as their key leaves and returns, whatever the clocks say', async () => {
  const { urls, start } = await listOf(3);
  const clock = tempFile('clock.cjs', 'const { now } = Date; Date.now = () => now() - 86_400_000;');
  const aDayBehind = { env: { NODE_OPTIONS: `--require ${clock}` } };
  const all = await times(3, (i) => start(i, i === 2 ? aDayBehind : {}));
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
  all[2] = await start(2, aDayBehind);
  await settled(all);
  while (waiters.length > 0) await serve(1);
  expect((await all[2].get('/debug')).json.Instances).toHaveProperty(key);
});

test('every I/O thread follows the keys', async (context) => {
  const { start } = await listOf(2, '--io-threads 3 --workers 2');
  const options = { command: [need(context, 'node24'), BUNDLED_MAIN] };
  const all = await times(2, (i) => start(i, options));
  await settled(all);
  const traffic = new Traffic(all);
  for (const i of [0, 1]) {
    await traffic.stopCleanly(all[i]);
    all[i] = await traffic.add(start(i, options));
  }
  await traffic.expectExact();
});

test('a roll from release 0.1.0 goes the old way, and the next roll hands over', async (context) => {
  const { command } = needRelease(context);
  const { start } = await listOf(3, '--on-owner-down local');
  const options = { config: { keys: config.keys.filter(({ match }) => match === undefined) } };
  const all = await times(3, (i) => start(i, { ...options, command }));
  await linked(all);
  const upgrade = new Traffic(all);
  for (const i of [0, 1, 2]) {
    await upgrade.stopCleanly(all[i]);
    all[i] = await upgrade.add(start(i, options));
    if (i < 2) expect(await handOverOf(all[i])).toEqual({ state: 'off' });
  }
  await settled(all);
  // The owner before and after its restart, and the two others meanwhile.
  expect(await upgrade.end()).toBeLessThanOrEqual(4 * LIMIT);
  expect(upgrade.failures).toEqual([]);

  const keys = Array.from({ length: 12 }, (_, i) => `after-${i}`);
  for (const key of keys) await all[0].take(`${key}?cost=${LIMIT}`);
  expect(await all[1].stop('SIGTERM')).toBe(0);
  for (const key of keys) expect((await all[0].take(key)).status).toBe(429);
});
