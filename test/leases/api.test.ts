import { writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { workerCrasher } from '../support/crash-worker.js';
import { GRPC, grpcClient, grpcFrame, rawGrpc } from '../support/grpc.js';
import { times } from '../support/http.js';
import { freePort, keyOwnedBy, runWeir, startCluster, startWeir } from '../support/weir.js';
import { ask, heldFor, template, withResources } from './support.js';

const capacityClient = (weir) => grpcClient(weir, 'doorman/doorman.proto', 'doorman.Capacity');
const wish = (resource_id, wants, priority = 0) => ({ resource_id, priority, wants });

describe('one instance', () => {
  let weir;
  let call;
  beforeAll(async () => {
    weir = await startWeir(
      '--workers 2',
      withResources(
        template('fair-*', 120),
        template('a/b', 7, { kind: 'STATIC' }, { safe_capacity: -1, description: '<b>' }),
        template('z', 0, { kind: 'NO_ALGORITHM' }, { safe_capacity: 0 }),
        template('learns', 100, { learning_mode_duration: undefined }),
        template('ranked*', 100, { parameters: [{ name: 'priorities' }] }),
        template('fragile', 100, { parameters: [{ name: 'backoff_factor', value: 0.5 }] }),
      ),
    );
    call = capacityClient(weir);
  });

  test('grpc-js calls all four methods', async () => {
    expect(await call('Discovery')).toEqual({
      is_master: true,
      mastership: { master_address: `127.0.0.1:${weir.port}` },
    });
    const get = (client_id, wants) => call('GetCapacity', { client_id, resource: [wish('fair-1', wants)] });
    const first = await get('a', 1000);
    expect(first).toMatchObject({
      mastership: null,
      response: [
        { resource_id: 'fair-1', gets: { capacity: 120, refresh_interval: '5' }, safe_capacity: 120 },
      ],
    });
    expect(Math.abs(first.response[0].gets.expiry_time - Date.now() / 1000 - 60)).toBeLessThan(5);
    expect((await get('b', 50)).response[0]).toMatchObject({
      gets: { capacity: 0, refresh_interval: '1' },
      safe_capacity: 60,
    });
    const released = await call('ReleaseCapacity', {
      client_id: 'a',
      resource_id: ['', '', 'fair-1', 'unknown'],
    });
    expect(released).toEqual({ mastership: null });
    const bands = [{ priority: '9223372036854775807', num_clients: 3, wants: 900 }];
    const server = await call('GetServerCapacity', {
      server_id: 's',
      resource: [{ resource_id: 'fair-1', wants: bands }],
    });
    expect(server.response[0]).toMatchObject({
      gets: { capacity: 90 },
      algorithm: { kind: 'FAIR_SHARE', lease_length: '60', refresh_interval: '5' },
    });
  });

  test('a zero-capacity lease has every required field on the wire', async () => {
    const zero = '0000000000000000';
    const request = Buffer.from(`0a0163120e0a017a100021${zero}`, 'hex');
    const { status, message } = await rawGrpc(weir, '/doorman.Capacity/GetCapacity', grpcFrame(request));
    expect(status).toBe(0);
    expect(message.toString('hex')).toMatch(
      new RegExp(`^0a1f0a017a121108[0-9a-f]{10}100519${zero}19${zero}$`),
    );
  });

  test.each([
    [
      'GetCapacity',
      { client_id: '', resource: [wish('fair-2', 1)] },
      'INVALID_ARGUMENT',
      'client_id is empty',
    ],
    ['GetCapacity', { client_id: 'c', resource: [wish('', 1)] }, 'INVALID_ARGUMENT', 'resource id is empty'],
    ...[-1, Infinity].map((wants) => [
      'GetCapacity',
      { client_id: 'c', resource: [wish('fair-2', wants)] },
      'INVALID_ARGUMENT',
      'wants must be',
    ]),
    [
      'GetCapacity',
      { client_id: 'c', resource: [wish('fair-2', 1), wish('fair-2', 1)] },
      'INVALID_ARGUMENT',
      'twice',
    ],
    ['GetCapacity', { client_id: 'c', resource: [wish('fair-/', 1)] }, 'NOT_FOUND', 'No template'],
    [
      'GetServerCapacity',
      {
        server_id: 's',
        resource: [{ resource_id: 'fair-2', wants: [{ priority: 0, num_clients: 0, wants: 1 }] }],
      },
      'INVALID_ARGUMENT',
      'num_clients',
    ],
    ['ReleaseCapacity', { client_id: ' ' }, 'INVALID_ARGUMENT', 'client_id'],
  ])('a bad %s is refused and leases nothing: %j', async (method, request, code, text) => {
    await expect(call(method, request)).rejects.toMatchObject({
      code: GRPC[code],
      details: expect.stringContaining(text),
    });
    expect((await weir.get('/v1/resources/fair-2')).json).toMatchObject({ clients: 0, leases: [] });
  });

  test('the JSON routes take protobuf JSON and show the leases', async () => {
    const { json } = await weir.post('/v1/capacity', {
      clientId: '__proto__',
      resource: [{ resourceId: 'a/b', priority: '0', wants: 9 }, wish('fair-3', 0.1)],
    });
    const gets = (capacity) => ({
      capacity,
      expiry_time: expect.stringMatching(/^\d+$/),
      refresh_interval: '5',
    });
    expect(json).toEqual({
      response: [
        { resource_id: 'a/b', gets: gets(7), safe_capacity: -1 },
        { resource_id: 'fair-3', gets: gets(0.1), safe_capacity: 120 },
      ],
    });
    const summary = {
      id: 'a/b',
      capacity: 7,
      has: 7,
      wants: 9,
      clients: 1,
      learning: false,
      description: '<b>',
    };
    expect((await weir.get('/v1/resources/a%2Fb')).json).toMatchObject({
      ...summary,
      leases: [
        { client_id: '__proto__', has: 7, wants: 9, expiry_time: Number(json.response[0].gets.expiry_time) },
      ],
    });
    expect((await weir.get('/v1/resources?limit=1')).json).toMatchObject({
      resources: [summary],
      complete: false,
    });
    const release = await weir.post('/v1/capacity/release', { client_id: '__proto__', resource_id: ['a/b'] });
    expect(release.json).toEqual({});
    expect((await weir.get('/v1/resources/a%2Fb')).json).toMatchObject({ has: 0, clients: 0 });
    expect((await weir.get('/v1/resources/x')).status).toBe(404);
    expect(await ask(weir, 'c', 'z', 'many')).toMatchObject({ error: { code: 'invalid_argument' } });
  });

  test('after a start, learning mode renews, gives newcomers 0, and says so', async () => {
    expect((await ask(weir, 'old', 'learns', 80, heldFor(30))).capacity).toBe(30);
    expect((await ask(weir, 'new', 'learns', 10)).capacity).toBe(0);
    expect((await weir.get('/v1/resources/learns')).json).toMatchObject({ learning: true, has: 30 });
    await expect
      .poll(() => weir.lines.filter((line) => /learning mode.*"learns"|"learns".*learning mode/.test(line)))
      .toHaveLength(1);
  });

  test('higher priorities are served first, and there are at most 64', async () => {
    const round = async () => [
      (await ask(weir, 'low', 'ranked', 100, { priority: -1 })).capacity,
      (await ask(weir, 'high', 'ranked', 80, { priority: 5 })).capacity,
    ];
    await round();
    expect(await round()).toEqual([20, 80]);
    await times(64, (priority) => ask(weir, `c${priority}`, 'ranked-2', 1, { priority }));
    expect((await ask(weir, 'c', 'ranked-2', 1, { priority: 64 })).error.code).toBe('exhausted');
    expect((await ask(weir, 'c', 'ranked-2', 1, { priority: 3 })).capacity).toBe(1);
  });

  test('a report of overload cuts the capacity once an interval, if the template opts in', async () => {
    await ask(weir, 'c', 'fragile', 500);
    const reports = await times(2, () => weir.post('/v1/resources/fragile/backoff'));
    expect(reports.map(({ json }) => json.cut).sort()).toEqual([false, true]);
    expect((await ask(weir, 'c', 'fragile', 500)).capacity).toBe(50);
    await ask(weir, 'c', 'fair-4', 1);
    expect(await weir.post('/v1/resources/fair-4/backoff')).toMatchObject({
      status: 409,
      text: expect.stringContaining('backoff_factor'),
    });
  });

  test('weir lease prints its share and releases it, or says why it has none', async () => {
    const lease = (args, port = weir.port) => runWeir(`lease ${args} --server 127.0.0.1:${port}`);
    const [held, unknown, away] = await Promise.all([
      lease('fair-5 --wants 200.5 --hold-seconds 2'),
      lease('x'),
      lease('x', await freePort()),
    ]);
    expect(held).toEqual({ code: 0, stdout: 'fair-5: 120 of 200.5 wanted\n', stderr: '' });
    expect((await weir.get('/v1/resources/fair-5')).json.clients).toBe(0);
    expect(unknown).toMatchObject({ code: 1, stderr: expect.stringMatching(/^weir: No template/) });
    expect(away).toMatchObject({ code: 1, stderr: expect.stringMatching(/^weir: Cannot connect/) });
  });
});

test('reloads keep leases, even one that takes the template away for a while', async () => {
  const weir = await startWeir('', withResources(template('r', 100)));
  const save = (...resources) => writeFileSync(weir.configFile, JSON.stringify({ resources }));
  await ask(weir, 'a', 'r', 70);
  save();
  await expect.poll(async () => (await ask(weir, 'a', 'r', 70)).error?.code).toBe('not_found');
  save(template('r', 90));
  await expect.poll(async () => (await ask(weir, 'b', 'r', 70)).capacity).toBe(20);
});

test('at the bounds newcomers are refused and holders are served, until leases run out', async () => {
  const brief = template('brief', 9, { lease_length: 2, refresh_interval: 1 });
  const weir = await startWeir(
    '--workers 2 --max-resources 2 --max-leases 3',
    withResources(brief, template('*', 9)),
  );
  await Promise.all([ask(weir, 'a', 'r', 1), ask(weir, 'a', 'brief', 1)]);
  expect((await ask(weir, 'a', 's', 1)).error.message).toContain('--max-resources');
  await ask(weir, 'b', 'r', 1);
  expect((await ask(weir, 'c', 'r', 1)).error.message).toContain('--max-leases');
  expect((await ask(weir, 'b', 'r', 2)).capacity).toBe(2);
  await expect.poll(async () => (await ask(weir, 'a', 's', 1)).capacity).toBe(1);
});

test('a worker that restarts learns again', async () => {
  const { env, crash } = workerCrasher();
  const weir = await startWeir('', {
    env,
    ...withResources(template('r', 100, { learning_mode_duration: 3 })),
  });
  await expect.poll(async () => (await ask(weir, 'a', 'r', 100)).capacity).toBe(100);
  await crash();
  await expect.poll(async () => (await weir.get('/v1/resources/r')).json.clients).toBe(0);
  expect((await ask(weir, 'b', 'r', 100)).capacity).toBe(0);
  expect((await ask(weir, 'a', 'r', 100, heldFor(100))).capacity).toBe(100);
});

test('any instance answers and lists; with an owner down, it answers for the rest or says it cannot', async () => {
  const [a, b] = await startCluster(2, '--workers 2', withResources(template('*', 10)));
  const [here, there] = [await keyOwnedBy(a), await keyOwnedBy(b)];
  const call = capacityClient(a);
  const get = (...ids) => call('GetCapacity', { client_id: 'c', resource: ids.map((id) => wish(id, 10)) });
  await expect.poll(async () => (await get(here, there)).response.length).toBe(2);
  expect((await ask(b, 'd', there, 10)).capacity).toBe(0);
  expect((await a.get('/v1/resources')).json).toMatchObject({
    resources: [here, there].sort().map((id) => ({ id, has: 10 })),
    complete: true,
  });
  await b.stop();
  const cannot = { mastership: { master_address: '' } };
  expect(await get(there)).toEqual({ response: [], ...cannot });
  expect(await call('ReleaseCapacity', { client_id: 'c', resource_id: [there] })).toEqual(cannot);
  expect(await ask(a, 'c', there, 10)).toEqual({ mastership: {} });
  expect(await get(here, there)).toMatchObject({ response: [{ resource_id: here }], mastership: null });
  expect((await a.get('/v1/resources')).json).toMatchObject({ resources: [{ id: here }], complete: false });
});

test('instances whose lists differ grant nothing', async () => {
  const ports = await times(2, freePort);
  const urls = ports.map((port) => `http://127.0.0.1:${port}`);
  const start = (i, list) => startWeir(`-p ${ports[i]} -i ${list}`, withResources(template('*', 10)));
  const instances = await Promise.all([start(0, urls), start(1, urls.toReversed())]);
  for (const weir of instances)
    await expect.poll(async () => (await capacityClient(weir)('Discovery')).is_master).toBe(false);
  for (const weir of instances)
    expect(await ask(weir, 'c', await keyOwnedBy(weir), 10)).toEqual({ mastership: {} });
});
