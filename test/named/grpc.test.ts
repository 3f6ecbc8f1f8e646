import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { GRPC, grpcClient, grpcFrame, rawGrpc } from '../support/grpc.js';
import { namedState } from '../support/projects.js';
import { field } from '../support/protobuf.js';
import { startWeir } from '../support/weir.js';

const limiter = (weir, options) => grpcClient(weir, 'weir/v1/limiter.proto', 'weir.v1.Limiter', options);

test.for(['in the clear', 'gzipped', 'over TLS'])('grpc-js calls every method %s', async (how, context) => {
  const weir = await startWeir('', how === 'over TLS' ? await makeCertificate(context) : {});
  const call = limiter(weir, how === 'gzipped' ? { 'grpc.default_compression_algorithm': 2 } : {});
  const limits = [
    { id: 'open', type: 'CONCURRENT', limit: '1', expires: '30' },
    { id: 'data', type: 'QUOTA', limit: '9007199254740991', period_bucket: 'YEAR', resource: 'bytes' },
    { id: 'pace', type: 'THROTTLE', rate: '5', refresh: '600', max_burst: '9' },
  ];
  expect(await call('SetLimits', { limits })).toMatchObject({ limits });
  expect(await call('GetLimits', { ids: ['pace'] })).toMatchObject({ limits: [limits[2]] });
  expect(await call('GetLimitsAll')).toMatchObject({ limits });

  const request = { limits_by_key: { ann: { ids: ['open', 'data', 'pace'] } } };
  const { allowed, request_id } = await call('CheckStates', request);
  expect([allowed, (await call('CheckStates', request)).allowed]).toEqual([true, false]);
  await call('FinishRequest', { request_id, resources: { bytes: '5000000000' } });
  const { states } = (await call('PeekStates', request)).states_by_key[0];
  expect(states.map(({ used, remaining }) => [used, remaining])).toEqual([
    ['0', '1'],
    ['5000000000', '9007194254740991'],
    [undefined, '8'],
  ]);

  await call('RemoveLimits', { ids: ['open'] });
  await expect(call('CheckStates', request)).rejects.toMatchObject({
    code: GRPC.NOT_FOUND,
    details: expect.stringContaining('no limit "open"'),
  });
  await expect(call('SetLimits', { limits: [{ id: 'é' }] })).rejects.toMatchObject({
    code: GRPC.INVALID_ARGUMENT,
  });
  await call('RemoveLimitsAll');
  expect((await weir.get('/limit')).json).toEqual([]);

  const health = grpcClient(weir, 'grpc/health/v1/health.proto', 'grpc.health.v1.Health');
  expect(await health('Check', { service: 'weir.v1.Limiter' })).toEqual({ status: 'SERVING' });
  await expect(health('Check', { service: 'other' })).rejects.toMatchObject({ code: GRPC.NOT_FOUND });
});

describe('a bad call gets a status, and the connection serves on', () => {
  const PATH = '/weir.v1.Limiter/GetLimits';
  const BIG = Buffer.alloc(5 * 1024 * 1024);
  const gzip = { 'grpc-encoding': 'gzip' };
  let weir;
  beforeAll(async () => {
    weir = await startWeir();
  });

  test.each([
    ['no message', Buffer.alloc(0), {}, GRPC.INVALID_ARGUMENT],
    ['half a prefix', Buffer.alloc(3), {}, GRPC.INVALID_ARGUMENT],
    ['half a message', grpcFrame('abc', 0, 10), {}, GRPC.INVALID_ARGUMENT],
    ['two messages', Buffer.alloc(10), {}, GRPC.INVALID_ARGUMENT],
    ['garbage', grpcFrame([0x0a, 0xff, 0xff, 0xff]), {}, GRPC.INVALID_ARGUMENT],
    ['a huge length', grpcFrame('', 0, 2 ** 32 - 1), {}, GRPC.RESOURCE_EXHAUSTED],
    ['a huge message', grpcFrame(BIG), {}, GRPC.RESOURCE_EXHAUSTED],
    ['a message that unpacks to a huge one', grpcFrame(gzipSync(BIG), 1), gzip, GRPC.RESOURCE_EXHAUSTED],
    ['bad gzip', grpcFrame('abc', 1), gzip, GRPC.INVALID_ARGUMENT],
    ['a compressed flag with no encoding', grpcFrame('abc', 1), {}, GRPC.INVALID_ARGUMENT],
    ['another encoding', grpcFrame('abc', 1), { 'grpc-encoding': 'snappy' }, GRPC.UNIMPLEMENTED],
    ['JSON messages', grpcFrame('{}'), { 'content-type': 'application/grpc+json' }, GRPC.UNIMPLEMENTED],
    ['an unknown method', grpcFrame(''), { ':path': '/weir.v1.Limiter/constructor' }, GRPC.UNIMPLEMENTED],
    ['an unknown service', grpcFrame(''), { ':path': '/__proto__/x' }, GRPC.UNIMPLEMENTED],
    ['a bad timeout', grpcFrame(''), { 'grpc-timeout': 'soon' }, GRPC.INVALID_ARGUMENT],
  ])('%s', async (_, body, headers, status) => {
    expect((await rawGrpc(weir, PATH, body, headers)).status).toBe(status);
    expect((await rawGrpc(weir, PATH, grpcFrame(''), { 'grpc-timeout': '99999999H' })).status).toBe(GRPC.OK);
  });

  test('a message that does not come by the deadline', async () => {
    const late = await rawGrpc(
      weir,
      PATH,
      grpcFrame('abc', 0, 10),
      { 'grpc-timeout': '50m' },
      { end: false },
    );
    expect([late.status, weir.stderr]).toEqual([GRPC.DEADLINE_EXCEEDED, '']);
  });
});

test('more ids than there can be limits are refused, and __proto__ is a key and a resource', async () => {
  const limits = [{ id: 'data', type: 'QUOTA', limit: 9, period_bucket: 'YEAR', resource: '__proto__' }];
  const weir = await startWeir('', { config: { limits } });
  await expect(limiter(weir)('GetLimits', { ids: Array(30_001).fill('data') })).rejects.toMatchObject({
    code: GRPC.RESOURCE_EXHAUSTED,
  });
  const call = (method, ...fields) =>
    rawGrpc(weir, `/weir.v1.Limiter/${method}`, grpcFrame(Buffer.concat(fields)));
  const { message } = await call('CheckStates', field(1, field(1, '__proto__'), field(2, field(1, 'data'))));
  const [id] = /[\da-f]{8}-[\da-f-]{27}/.exec(message.toString('latin1'));
  await call('FinishRequest', field(1, id), field(2, field(1, '__proto__'), [0x10, 7]));
  expect((await namedState(weir, '__proto__')).used).toBe('7');
});
