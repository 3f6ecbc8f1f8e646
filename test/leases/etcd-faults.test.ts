import { expect, test, vi } from 'vitest';
import { Etcd } from '../../src/daemon/etcd/etcd.js';
import { EtcdMember } from '../../src/daemon/etcd/member.js';
import { etcdSource } from '../../src/daemon/etcd/source.js';
import { placementOf } from '../../src/routing/placement/placement.js';
import { defer } from '../support/cleanup.js';
import { startEtcd } from '../support/etcd.js';

const PREFIX = '/members/';

/** A member with no workers or peers, on a real etcd whose answers a test may spoil. */
async function memberOn({ url }) {
  const self = 'http://weir-0:8080';
  const settings = { etcdEndpoints: [url], masterDelay: 600, masterElectionLock: PREFIX };
  const etcd = await Etcd.open(settings);
  const log = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  const cluster = {
    self,
    placement: placementOf({ kind: 'rendezvous', members: [self] }),
    place: (placement) => Object.assign(cluster, { placement }),
    members: () => [],
  };
  const member = await EtcdMember.open(
    etcd,
    { settings, log, router: { workers: { callEach() {} } } },
    cluster,
  );
  defer(() => member.leave());
  return { etcd, member, log };
}

test('a registration that is written but not answered is not waited for as an earlier run', async (context) => {
  const { etcd, member } = await memberOn(await startEtcd(context));
  const put = etcd.put.bind(etcd);
  vi.spyOn(etcd, 'put').mockImplementationOnce(async (...args) => {
    await put(...args);
    throw new Error('Deadline exceeded');
  });
  await member.start();
  await expect.poll(() => member.holdsPermit).toBe(true);
  expect((await etcd.list(PREFIX)).entries).toHaveLength(1);
});

test('while etcd refuses writes, a member goes on granting, and says so once', async (context) => {
  const { etcd, member, log } = await memberOn(await startEtcd(context));
  const put = etcd.put.bind(etcd);
  const writes = vi.spyOn(etcd, 'put').mockImplementationOnce(put);
  writes.mockRejectedValue(new Error('etcdserver: mvcc: database space exceeded'));
  await member.start();
  await expect.poll(() => writes.mock.calls.length).toBeGreaterThan(3);
  expect([member.holdsPermit, log.warn.mock.calls.length]).toEqual([true, 1]);
});

test('a config is read again after an outage, even at the same revision', async () => {
  const version = vi.fn().mockResolvedValue('2');
  const changed = vi.fn();
  defer(await etcdSource({ version, close() {} }, 'etcd:/config', '/config').watch(changed));
  await expect.poll(() => changed).toHaveBeenCalledTimes(1);
  version.mockRejectedValueOnce(new Error('No connection established'));
  await expect.poll(() => changed).toHaveBeenCalledTimes(2);
});
