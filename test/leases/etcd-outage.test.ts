import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { overloaded, SLOWLY } from './overloaded.js';
import { ask } from './support.js';

test('through etcd outages, short and long, leases stay within capacity and service returns', async (context) => {
  const { etcd, instances, crowd, sharedBy, owner } = await overloaded(context, 4);
  const report = async () => (await owner.get('/v1/resources/r')).json;

  etcd.freeze();
  await sleep(800);
  expect((await ask(owner, 'idle', 'r', 0)).capacity).toBe(0);
  etcd.thaw();
  await etcd.kill();
  await etcd.start();
  crowd.join(owner.url, 1000);
  await sharedBy(4);
  expect(owner.logged('etcd has dropped this instance; it registers again')).toEqual([]);
  expect((await report()).learning).toBe(false);

  for (const [fail, mend] of [
    [etcd.freeze, etcd.thaw],
    [etcd.kill, etcd.start],
  ]) {
    await fail();
    await expect.poll(() => crowd.resources.map(({ capacity }) => capacity), SLOWLY).toEqual([1, 1, 1, 1]);
    for (const weir of instances) expect((await weir.take('key')).status).toBe(200);
    await mend();
    await sharedBy(4);
  }
  expect(crowd.peak).toBeCloseTo(120, 9);
});
