import { expect, test } from 'vitest';
import { allAgree } from '../support/etcd.js';
import { overloaded, SLOWLY } from './overloaded.js';

test('when the owner is frozen, thawed and killed, leases stay within capacity and service returns', async (context) => {
  const { instances, crowd, sharedBy, owner } = await overloaded(context, 2);
  owner.child.kill('SIGSTOP');
  crowd.join(
    [owner, ...instances].map(({ url }) => url),
    1000,
  );
  await expect.poll(() => crowd.shares[3], SLOWLY).toBe(40);

  owner.child.kill('SIGCONT');
  await sharedBy(4);
  await expect.poll(() => allAgree(instances), SLOWLY).toBe(true);
  expect(owner.logged('etcd has dropped this instance; it registers again')).not.toEqual([]);

  await owner.stop();
  await expect.poll(() => crowd.shares[3], SLOWLY).toBe(40);
  await sharedBy(3);
  expect(crowd.peak).toBeCloseTo(120, 9);
});
