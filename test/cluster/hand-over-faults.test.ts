import { expect, test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { keyOwnedBy } from '../support/weir.js';
import { LIMIT, listOf, settled, Traffic } from './traffic.js';

const used = async (weir, key) => (await weir.get(`/debug/${key}`)).json.NumApprovedThisWindow;

test('under stand-in, all send a frozen or killed owner’s keys to one instance, whose counts the owner gets back', async () => {
  const { start } = await listOf(3, '--on-owner-down stand-in');
  const all = await times(3, (i) => start(i));
  await settled(all);
  const traffic = new Traffic(all.slice(0, 2));
  const grantsOf = async (key, count) =>
    (await times(count, (i) => all[i % 2].take(key))).filter(({ status }) => status === 200).length;

  const frozen = await keyOwnedBy(all[2]);
  expect(await grantsOf(frozen, 3)).toBe(3);
  all[2].child.kill('SIGSTOP');
  expect(await grantsOf(frozen, 4)).toBe(4);
  all[2].child.kill('SIGCONT');
  await settled(all);
  await expect.poll(() => used(all[2], frozen)).toBe(7);

  const killed = await keyOwnedBy(all[2]);
  await all[2].stop();
  expect(await grantsOf(killed, 3 * LIMIT)).toBe(LIMIT);
  all[2] = await start(2);
  expect((await all[2].take(killed)).status).toBe(429);
  await settled(all);
  expect((await all[2].get('/debug')).json.Instances[killed].NumApprovedThisWindow).toBe(LIMIT);

  expect(await traffic.end()).toBeLessThanOrEqual(3 * LIMIT);
  expect(traffic.failures).toEqual([]);
});

test('two may stop at once; when all do, their data directories keep the counts', async () => {
  const { start } = await listOf(3);
  const dirs = [0, 1, 2].map(() => tempDir());
  const startOnDisk = (i) => start(i, { more: `--data-dir ${dirs[i]}` });
  let all = await times(3, startOnDisk);
  await settled(all);
  const traffic = new Traffic(all);
  await traffic.goOn(300);

  await Promise.all([0, 1].map((i) => traffic.remove(all[i])));
  await Promise.all([0, 1].map((i) => traffic.stopCleanly(all[i])));
  await times(2, async (i) => {
    all[i] = await traffic.add(startOnDisk(i));
  });

  await Promise.all(all.map((weir) => traffic.remove(weir)));
  expect(await Promise.all(all.map((weir) => weir.stop('SIGTERM')))).toEqual([0, 0, 0]);
  all = await times(3, startOnDisk);
  await settled(all);
  for (const weir of all) await traffic.add(weir);
  await traffic.expectExact();
});

test.for([
  ['giver', 'SIGKILL'],
  ['receiver', 'SIGSTOP'],
])('a %s that gets %s in mid hand-over leaves every request answered', async ([side, signal]) => {
  const { start } = await listOf(3, '--on-owner-down stand-in');
  const all = await times(3, (i) => start(i));
  await settled(all);
  for (let batch = 0; batch < 60; batch++) {
    const items = Array.from({ length: 1000 }, (_, i) => ({ key: `bulk-${batch}-${i}` }));
    await all[0].post('/v1/batch', items);
  }
  const traffic = new Traffic([all[0]]);
  await traffic.goOn();

  const stopping = all[2].stop('SIGTERM');
  await expect.poll(() => all[2].logged('Draining'), { interval: 1 }).toHaveLength(1);
  all[side === 'giver' ? 2 : 1].child.kill(signal);
  await stopping;
  await traffic.goOn();
  all[1].child.kill('SIGCONT');
  all[2] = await start(2);
  await settled(all);
  expect(await traffic.end()).toBeLessThanOrEqual(2 * LIMIT);
  expect(traffic.failures).toEqual([]);
});
