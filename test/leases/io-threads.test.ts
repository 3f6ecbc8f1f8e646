import { expect, test } from 'vitest';
import { allAgree, startEtcd, startMember } from '../support/etcd.js';
import { grpcClient } from '../support/grpc.js';
import { times } from '../support/http.js';
import { need } from '../support/services.js';
import { BUNDLED_MAIN, keyOwnedBy } from '../support/weir.js';
import { template, withResources } from './support.js';

test('with several I/O threads, every connection leases from the one owner, before and after it leaves', async (context) => {
  const etcd = await startEtcd(context);
  const options = { command: [need(context, 'node24'), BUNDLED_MAIN], ...withResources(template('*', 100)) };
  const pair = await times(2, () => startMember(etcd, '--io-threads 2 --shutdown-grace-millis 0', options));
  const [weir, owner] = pair;
  await expect.poll(() => allAgree(pair)).toBe(true);
  const resource_id = await keyOwnedBy(owner);
  const requestOf = (client_id) => ({ client_id, resource: [{ resource_id, priority: 0, wants: 10 }] });
  const overJson = async (i) => (await weir.post('/v1/capacity', requestOf(`j${i}`), { lane: 'hono' })).json;
  const overGrpc = (i) =>
    grpcClient(weir, 'doorman/doorman.proto', 'doorman.Capacity', { 'grpc.use_local_subchannel_pool': 1 })(
      'GetCapacity',
      requestOf(`g${i}`),
    );
  const leased = async () => {
    const answers = await times(20, (i) => (i % 2 ? overJson(i) : overGrpc(i)));
    return answers.map(({ response }) => response?.[0]?.gets.capacity);
  };
  const settles = async () => {
    await expect.poll(leased).toEqual(Array(20).fill(5));
    expect((await weir.get(`/v1/resources/${resource_id}`)).json).toMatchObject({ clients: 20, has: 100 });
  };
  await settles();
  expect(await owner.stop('SIGTERM')).toBe(0);
  await settles();
});
