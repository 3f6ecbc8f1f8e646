import { once } from 'node:events';
import { createServer } from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { beforeAll, expect, test } from 'vitest';
import { encodeGrpcMessage } from '../../src/api/grpc-message.js';
import { Capacity } from '../../src/generated/doorman/doorman_pb.js';
import { defer } from '../support/cleanup.js';
import { GRPC, grpcClient, grpcFrame, rawGrpc } from '../support/grpc.js';
import { startWeir } from '../support/weir.js';
import { ask, template, withResources } from './support.js';

// What Doorman's own Go client, adaptive limiter and server send, and what they need to hear.

let weir;
let call;
beforeAll(async () => {
  weir = await startWeir('', withResources(template('r*', 100)));
  call = grpcClient(weir, 'doorman/doorman.proto', 'doorman.Capacity');
});

const wish = (resource_id, wants) => ({ resource_id, priority: 0, wants });
const serverWish = (resource_id, wants, num_clients = 1) => ({
  resource_id,
  wants: [{ priority: 1, num_clients, wants }],
});
const capacities = ({ response }) => response.map(({ resource_id, gets }) => [resource_id, gets.capacity]);

/** A call with the headers of the gRPC library that Doorman comes with. */
async function callAsGo(name, request, authority = '127.0.0.1') {
  const { input, output, name: method } = Capacity.method[name];
  const body = grpcFrame(toBinary(input, create(input, request)));
  const headers = { ':authority': authority, 'user-agent': 'grpc-go/0.11' };
  const { status, message } = await rawGrpc(weir, `/doorman.Capacity/${method}`, body, headers);
  expect(status).toBe(0);
  return fromBinary(output, message);
}

test('wants of NaN count as 0, from a client and from a server', async () => {
  const resource = [wish('r-idle', Number.NaN), wish('r-busy', 7)];
  expect(capacities(await call('GetCapacity', { client_id: 'c', resource }))).toEqual([
    ['r-idle', 0],
    ['r-busy', 7],
  ]);
  const server = await call('GetServerCapacity', {
    server_id: 's',
    resource: [serverWish('r-idle', Number.NaN)],
  });
  expect(capacities(server)).toEqual([['r-idle', 0]]);
});

test('a resource that fails is left out and logged, and the others of its call are leased', async () => {
  const bad = [
    ['unknown', 1],
    ['r-1', -1],
    ['r-2', Infinity],
    ['', 1],
    ['r'.repeat(1025), 1],
    ['r-3', 1],
    [' r-3', 2],
  ];
  const all = [...bad, ['r-good', 3]];
  const resource = all.map((pair) => wish(...pair));
  expect(capacities(await call('GetCapacity', { client_id: 'c', resource }))).toEqual([['r-good', 3]]);
  const bands = [serverWish('r-4', 1, 0), ...all.map((pair) => serverWish(...pair))];
  expect(capacities(await call('GetServerCapacity', { server_id: 's', resource: bands }))).toEqual([
    ['r-good', 3],
  ]);
  await expect
    .poll(() => weir.logged('A resource was left out of an answer'))
    .toMatchObject([{ resource: 'unknown', reason: expect.stringContaining('No template') }]);

  const release = call('ReleaseCapacity', { client_id: 'c', resource_id: ['r'.repeat(1025), 'r-good'] });
  await expect(release).rejects.toMatchObject({ code: GRPC.INVALID_ARGUMENT });
  expect((await weir.get('/v1/resources/r-good')).json.leases).toMatchObject([{ client_id: 's' }]);
});

test('over JSON, whose callers read errors, such a call is still refused whole', async () => {
  for (const [bad, status] of [
    [wish('unknown', 1), 404],
    [wish('r-1', -1), 400],
    [wish('r-json', 2), 400],
  ]) {
    const resource = [wish('r-json', 1), bad];
    expect((await weir.post('/v1/capacity', { client_id: 'c', resource })).status).toBe(status);
  }
  expect((await weir.get('/v1/resources/r-json')).json.clients).toBe(0);
});

test('a Go program, which would repeat a failed call for ever, is answered with no lease', async () => {
  const resource = [{ resourceId: 'unknown', priority: 0n, wants: 1 }];
  const bands = [{ resourceId: 'unknown', wants: [{ priority: 1n, numClients: 1n, wants: 1 }] }];
  for (const answer of [
    await callAsGo('getCapacity', { clientId: 'c', resource }),
    await callAsGo('getServerCapacity', { serverId: 's', resource: bands }),
  ])
    expect([answer.response, answer.mastership]).toEqual([[], undefined]);
});

test("a server's opening request for none of * is answered without a template", async () => {
  const get = (wanted) => call('GetServerCapacity', { server_id: 's', resource: [wanted] });
  for (const wanted of [serverWish('*', 0), { resource_id: '*' }])
    expect(capacities(await get(wanted))).toEqual([['*', 0]]);
  await expect(get(serverWish('*', 1))).rejects.toMatchObject({ code: GRPC.NOT_FOUND });
});

test.each([
  ['that never says what it has is freed as it is sent', false, 50],
  ['that says what it has stays reserved', true, 0],
])('the cut of a server %s', async (_, says, newcomerGets) => {
  const id = `r-cut-${says}`;
  const get = async (has) => {
    const resource = [{ ...serverWish(id, 100), has: says ? has : undefined }];
    return (await call('GetServerCapacity', { server_id: 's', resource })).response[0].gets;
  };
  const first = await get();
  expect([first.capacity, (await ask(weir, 'new', id, 100)).capacity]).toEqual([100, 0]);
  expect((await get(first)).capacity).toBe(50);
  expect((await ask(weir, 'new', id, 100)).capacity).toBe(newcomerGets);
});

test("a child whose last client has gone wants nothing more, and never its first client's wants again", async () => {
  const heard = [];
  const { getServerCapacity: method } = Capacity.method;
  const parent = createServer().on('stream', async (stream, headers) => {
    const body = await buffer(stream.on('error', () => {}));
    const isAsk = headers[':path'].endsWith(method.name);
    const [asked] = isAsk ? fromBinary(method.input, body.subarray(5)).resource : [];
    heard.push(asked ? { wants: asked.wants[0].wants, has: asked.has?.capacity } : 'release');
    const { message } = await rawGrpc(weir, headers[':path'], body);
    stream.respond({ 'grpc-status': 0 });
    stream.end(grpcFrame(message));
  });
  await once(parent.listen(0, '127.0.0.1'), 'listening');
  defer(() => void parent.close());
  const child = await startWeir(`--parent 127.0.0.1:${parent.address().port}`);
  await ask(child, 'c', 'r-child', 77);
  await ask(child, 'c', 'r-child', 5);
  await expect.poll(() => heard.at(-1)?.wants).toBe(5);
  const before = heard.length;
  await child.post('/v1/capacity/release', { client_id: 'c', resource_id: ['r-child'] });
  await expect.poll(() => heard.at(-1)).toBe('release');
  expect(heard[0]).toEqual({ wants: 77, has: 0 });
  expect(heard.slice(before).filter(({ wants }) => wants > 5)).toEqual([]);
});

test.each([
  ['127.0.0.1', () => `127.0.0.1:${weir.port}`],
  ['[::1]', () => `[::1]:${weir.port}`],
  ['weir.example:443', () => 'weir.example:443'],
])('Discovery called as %s gives an address with a port', async (authority, address) => {
  expect((await callAsGo('discovery', {}, authority)).mastership.masterAddress).toBe(address());
});

test('a gRPC error keeps its spaces, and encodes only what it must', async () => {
  const stream = weir.session().request({
    ':method': 'POST',
    ':path': '/doorman.Capacity/100%',
    'content-type': 'application/grpc',
  });
  const [headers] = await once(stream.end(), 'response');
  expect(headers['grpc-message']).toMatch(/^There is no method "\/doorman.Capacity\/100%25"; see/);
  expect(encodeGrpcMessage('é\r\n😀 \ud800 ')).toBe('%C3%A9%0D%0A%F0%9F%98%80 %EF%BF%BD');
});
