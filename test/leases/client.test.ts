import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { freePort, startWeir } from '../support/weir.js';
import { leaseClient, template, withResources } from './support.js';

const BRIEF = { lease_length: 4, refresh_interval: 1 };

test('resources share one refresh; wants, overload, release and close reach the daemon', async () => {
  const backsOff = { refresh_interval: 30, parameters: [{ name: 'backoff_factor', value: 0.5 }] };
  const weir = await startWeir('--log2xx', withResources(template('*', 100, backsOff)));
  const report = async (id) => (await weir.get(`/v1/resources/${encodeURIComponent(id)}`)).json;
  const client = leaseClient(weir.url, { timeoutMillis: 5000 });
  const [a, b] = [
    client.resource('a/1', { wants: 10 }),
    client.resource('b', { wants: 500, initialCapacity: -1 }),
  ];
  const seen = [];
  a.on('capacity', (capacity) => seen.push(capacity));
  expect([a.capacity, b.capacity, a.state]).toEqual([0, -1, 'waiting']);
  await Promise.all([a.ready(), b.ready()]);
  expect([a.capacity, b.capacity]).toEqual([10, 100]);
  await expect.poll(() => weir.lines.filter((line) => line.includes('/v1/capacity'))).toHaveLength(1);

  await a.reportOverload();
  a.setWants(70);
  await expect.poll(() => a.capacity).toBe(50);
  await a.release();
  expect(seen).toEqual([10, 50, 0]);
  expect(await report('a/1')).toMatchObject({ clients: 0 });
  expect(await report('b')).toMatchObject({ leases: [{ client_id: client.clientId }] });
  await client.close();
  expect(await report('b')).toMatchObject({ clients: 0 });
  expect(() => client.resource('c', { wants: 1 })).toThrow('closed');
});

test('with every server gone, clients fall to safe capacity when their leases end, and come back', async () => {
  const ports = [await freePort(), await freePort()];
  const options = withResources(
    template('ten', 60, BRIEF, { safe_capacity: 10 }),
    template('open', 60, BRIEF, { safe_capacity: -1 }),
    template('stop', 60, BRIEF, { safe_capacity: 0 }),
    template('unset', 60, BRIEF),
  );
  const weir = await startWeir(`-p ${ports[1]}`, options);
  const client = leaseClient(ports.map((port) => `http://127.0.0.1:${port}`));
  const resources = ['ten', 'open', 'stop', 'unset'].map((id) => client.resource(id, { wants: 25 }));
  const capacities = () => resources.map(({ capacity }) => capacity);
  const events = [];
  resources[0].on('capacity', (capacity) => events.push([capacity, resources[0].state]));
  await expect.poll(capacities).toEqual([25, 25, 25, 25]);
  await weir.stop();
  expect(capacities()).toEqual([25, 25, 25, 25]);
  await expect.poll(capacities).toEqual([10, -1, 0, 60]);
  await startWeir(`-p ${ports[0]}`, options);
  await expect.poll(capacities).toEqual([25, 25, 25, 25]);
  expect(events).toEqual([
    [25, 'leased'],
    [10, 'expired'],
    [25, 'leased'],
  ]);
});

test('a resource with no template is reported, and does not hold up the others', async () => {
  const weir = await startWeir('', withResources(template('good', 5)));
  const errors = [];
  const client = leaseClient(weir.url, { timeoutMillis: 5000, onError: ({ code }) => errors.push(code) });
  const [good, bad] = ['good', 'bad'].map((id) => client.resource(id, { wants: 9 }));
  await expect(bad.ready()).rejects.toMatchObject({ code: 'not_found', outage: false });
  await good.ready();
  expect([good.capacity, errors[0]]).toEqual([5, 'not_found']);
});

test('mistakes are refused at once, and the wait for a lease can be ended', async () => {
  const client = leaseClient(`http://127.0.0.1:${await freePort()}`);
  const resource = client.resource('r', { wants: 1 });
  expect(() => client.resource('r', { wants: 1 })).toThrow('already has');
  expect(() => client.resource(' ', { wants: 1 })).toThrow('empty');
  expect(() => client.resource('s', { wants: -1 })).toThrow('wants must be');
  expect(() => resource.setWants(Number.NaN)).toThrow('wants must be');
  await expect(resource.ready(AbortSignal.timeout(20))).rejects.toMatchObject({ name: 'TimeoutError' });
  const ended = expect(resource.ready()).rejects.toMatchObject({ code: 'closed' });
  await client.close();
  await ended;
});

test('a release that waits its turn does not end the lease of a resource that was taken up again', async () => {
  const weir = await startWeir('', withResources(template('*', 10, { refresh_interval: 30 })));
  const client = leaseClient(weir.url, { timeoutMillis: 20_000 });
  const [slow, first] = ['slow', 'r'].map((id) => client.resource(id, { wants: 10 }));
  await first.ready();
  weir.child.kill('SIGSTOP');
  slow.release();
  client.resource('due', { wants: 1 });
  // A later timer than that of the refresh, which then stands in line between the two releases.
  await sleep(5);
  const released = first.release();
  const again = client.resource('r', { wants: 10 });
  weir.child.kill('SIGCONT');
  await Promise.all([released, again.ready()]);
  expect((await weir.get('/v1/resources/r')).json.has).toBe(10);
});
