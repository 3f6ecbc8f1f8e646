import { expect } from 'vitest';
import { allAgree, startEtcd, startMember } from '../support/etcd.js';
import { times } from '../support/http.js';
import { Crowd, template, withResources } from './support.js';

export const SLOWLY = { timeout: 25_000, interval: 50 };
const OPTIONS = withResources(
  template(
    '*',
    120,
    { lease_length: 3, refresh_interval: 1, learning_mode_duration: 3 },
    { safe_capacity: 1 },
  ),
);

/** Three instances, and three clients that each know only one of them, and so go on asking a stale one. */
export async function overloaded(context, masterDelay) {
  const etcd = await startEtcd(context);
  const instances = await times(3, () => startMember(etcd, `--master-delay ${masterDelay}`, OPTIONS));
  await expect.poll(() => allAgree(instances), SLOWLY).toBe(true);
  const crowd = new Crowd('r');
  for (const { url } of instances) crowd.join(url, 1000);
  const sharedBy = (count) =>
    expect.poll(() => crowd.shares.filter(Boolean), SLOWLY).toEqual(Array(count).fill(120 / count));
  await sharedBy(3);
  const { owner } = (await instances[0].get('/v1/cluster?key=r')).json;
  return { etcd, instances, crowd, sharedBy, owner: instances.find(({ url }) => url === owner) };
}
