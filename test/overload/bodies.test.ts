import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { grpcTargets, httpTargets } from '../../bench/support/hard-bodies.js';
import { GRPC, grpcFrame, rawGrpc } from '../support/grpc.js';
import { field } from '../support/protobuf.js';
import { surfaceLister } from '../support/surface.js';
import { ROOT } from '../support/weir.js';
import { startCapped } from './support.js';

// The benchmark sends the same bodies at 4 MiB, and times them. These are large enough to be read in parts.
const SIZE = 24 * 1024;

let weir;
let surface;

beforeAll(async () => {
  const limits = [{ id: 'data', type: 'QUOTA', limit: 900, period_bucket: 'YEAR', resource: 'mb' }];
  const { afterwards, listed } = surfaceLister();
  weir = await startCapped({ log4xx: false }, { config: { limits }, afterwards });
  surface = await listed();
});

const names = (count, value) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`n${i.toString(36)}`, value]));
const inParallel = (items, use) => Promise.all(items.map(use));
const nested = (depth) => `{"cost":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;

test('every route that reads a body answers huge, deep and many-fault ones, and keeps its refusals short', async () => {
  const targets = httpTargets((await weir.get('/openapi.json')).json, SIZE);
  expect(targets.map(({ path }) => path)).toEqual(
    expect.arrayContaining(['/v1/batch', '/v1/spend', '/limit']),
  );
  await inParallel(targets, async ({ method, path, bodies }) => {
    for (const { name, make } of bodies) {
      const { status, text } = await weir.request(method, path, { body: make() });
      const what = `${method} ${path}, ${name}: ${text.slice(0, 200)}`;
      expect(status, what).toBeLessThan(500);
      if (!/valid|long text/.test(name)) expect([400, 413], what).toContain(status);
      if (status >= 400) expect(text.length, what).toBeLessThan(1000);
    }
  });
});

test('every route, whether it reads a body or not, survives a deep one and a query of many faults', async () => {
  const query = new URLSearchParams(names(1500, '0'));
  await inParallel(surface.routes, async ({ method, path }) => {
    const { status, headers } = await weir.request(method === 'ALL' ? 'POST' : method, `${path}?${query}`, {
      body: nested(20_000),
      headers: { 'content-length': nested(20_000).length },
    });
    expect(status, `${method} ${path}`).toBeLessThan(500);
    expect(headers['weir-warning'] ?? '').toMatch(/^.{0,1000}$/);
  });
});

test('every gRPC method answers huge, deep and many-fault messages', async () => {
  const targets = grpcTargets(join(ROOT, 'proto'), SIZE);
  await inParallel(surface.methods, async ({ path }) => {
    for (const { name, make } of targets.find((target) => target.path === path).bodies) {
      const { status } = await rawGrpc(weir, path, make());
      expect(status, `${path}, ${name}`).not.toBe(GRPC.INTERNAL);
      if (name === 'deep groups') expect(status, path).not.toBe(GRPC.OK);
    }
  });
  expect(weir.stderr).toBe('');
});

test.for([
  ['/v1/batch', () => `[${'0,'.repeat(2_000_000)}0]`, 413, 'more than 200000 items'],
  ['/v1/batch', () => `[${'0,'.repeat(199_000)}0]`, 400, '[0] must be an object, not 0.'],
  ['/v1/batch', () => `[${'{"key":"a"},'.repeat(300_000)}{}]`, 413, 'more than 50000 objects and lists'],
  [
    '/request/finish',
    () => ({ request_id: 'a', Resources: names(4000, -1), ...names(4000, 0) }),
    400,
    'n0 is not a known field',
  ],
  [
    '/request/finish',
    () => ({ request_id: 'a', Resources: names(300_000, -1) }),
    400,
    'Resources.n0 must be',
  ],
  ['/state/peek', () => names(300, Array(1000).fill(0)), 413, 'more than 200000 items'],
  ['/state/peek', () => ({ a: [...Array(40_000).fill('data'), {}] }), 400, 'a names too many limits'],
  [
    '/v1/capacity/release',
    () => ({ client_id: 'a', resource_id: Array(199_000).fill(0) }),
    400,
    'more than 1000 resources',
  ],
  ['/v1/spend', () => nested(20_000), 400, 'nested more than 64 deep'],
  ['/v1/spend', () => nested(65), 400, 'nested more than 64 deep'],
  ['/v1/spend', () => nested(64), 400, 'cost must be a whole number'],
  ['/v1/spend', () => `{"cost":[${'7,'.repeat(199_000)}7]}`, 400, 'not [7,7,7,'],
])('in a heap of 96 MB, %s names the first fault (%#)', async ([path, body, status, message]) => {
  const answer = await weir.post(path, body());
  expect([answer.status, answer.json.error.message]).toEqual([status, expect.stringContaining(message)]);
});

test('a message with too many parts is refused before it is decoded', async () => {
  const limits = grpcFrame(Buffer.alloc(4_000_000, field(1, '')));
  expect((await rawGrpc(weir, '/weir.v1.Limiter/SetLimits', limits)).status).toBe(GRPC.RESOURCE_EXHAUSTED);
});

test('a message with too many items is refused, and ids to remove may have spaces around them', async () => {
  const remove = (bytes) => rawGrpc(weir, '/weir.v1.Limiter/RemoveLimits', grpcFrame(bytes));
  expect((await remove(Buffer.alloc(500_000, field(1, '')))).status).toBe(GRPC.RESOURCE_EXHAUSTED);
  await weir.post('/limit', [{ id: 'brief', type: 'CONCURRENT', limit: 1 }]);
  expect((await remove(Buffer.concat([field(1, ' brief '), field(1, 'brief')]))).status).toBe(GRPC.OK);
  expect((await weir.get('/limit?ids=brief')).status).toBe(404);
});

test('a message where a number belongs is refused before it is decoded', async () => {
  const limits = grpcFrame(Buffer.alloc(24_000, field(1, field(2, field(1, '')))));
  expect(await rawGrpc(weir, '/weir.v1.Limiter/SetLimits', limits)).toMatchObject({
    status: GRPC.INVALID_ARGUMENT,
    details: expect.stringContaining('field 2 is of the wrong type'),
  });
});

test('large bodies with no fault are accepted, and read to their ends', async () => {
  const { request_id } = (await weir.post('/state/check', { ann: ['data'] })).json;
  const resources = { ...names(100_000, 1), mb: '7' };
  expect((await weir.post('/request/finish', { resources, requestId: request_id })).status).toBe(200);
  expect((await weir.post('/state/peek', { ann: ['data'] })).json.states_by_key[0].states[0].used).toBe('7');
  const padded = { client_id: 'a', resource_id: Array(200_000).fill('') };
  expect((await weir.post('/v1/capacity/release', padded)).status).toBe(200);
  const items = Array.from({ length: 10_000 }, (_, i) => ({ Key: `k${i % 9999}`, peek: 'no' }));
  const { json } = await weir.post('/v1/batch', items);
  expect([json.length, json[9998].allowed, json[9999].allowed]).toEqual([10_000, true, false]);
});
