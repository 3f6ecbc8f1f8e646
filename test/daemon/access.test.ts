import { X509Certificate } from 'node:crypto';
import { copyFileSync, writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { Access } from '../../src/api/access.js';
import { makeCertificate } from '../support/certificates.js';
import { tempFile } from '../support/cleanup.js';
import { GRPC, grpcFrame, rawGrpc } from '../support/grpc.js';
import { Client, LANES } from '../support/http.js';
import { servedSurface } from '../support/surface.js';
import { runWeir, startWeir } from '../support/weir.js';

const HEALTH = ['/healthz', '/readyz', '/grpc.health.v1.Health/Check'];
const bearer = (token) => ({ authorization: `Bearer ${token}` });
let surface;

beforeAll(async () => {
  surface = await servedSurface();
});

/** Calls every route on every lane, and every gRPC method. Returns those whose answer is `http` or `grpc`, and the rest. */
async function walk(weir, headers, http, grpc) {
  const [refused, answered] = [new Set(), new Set()];
  for (const { method, path } of surface.routes) {
    for (const lane of LANES) {
      const { status } = await weir.request(method === 'ALL' ? 'GET' : method, path.replace(/:\w+/g, 'x'), {
        lane,
        headers,
      });
      (status === http ? refused : answered).add(`${method} ${path}`);
    }
  }
  for (const { path } of surface.methods) {
    const { status } = await rawGrpc(weir, path, grpcFrame(''), headers);
    (status === grpc ? refused : answered).add(`gRPC ${path}`);
  }
  return { refused: [...refused], answered: [...answered] };
}

function adminCalls() {
  const calls = [...surface.routes, ...surface.methods].filter(({ access }) => access === 'admin');
  return calls.map(({ method = 'gRPC', path }) => `${method} ${path}`);
}

async function expectAdminRefused(weir, headers) {
  const { refused, answered } = await walk(weir, headers, 403, GRPC.PERMISSION_DENIED);
  expect(refused).toEqual(adminCalls());
  expect(answered.filter((call) => refused.includes(call))).toEqual([]);
}

test('what changes definitions or forgets counts is an admin call', () => {
  const limiter = ['SetLimits', 'RemoveLimits', 'RemoveLimitsAll'].map(
    (name) => `gRPC /weir.v1.Limiter/${name}`,
  );
  expect(adminCalls()).toEqual(
    expect.arrayContaining(['DELETE /v1/keys/:key', 'POST /limit', 'DELETE /limit', ...limiter]),
  );
});

describe('with auth on', () => {
  let weir;
  beforeAll(async () => {
    weir = await startWeir('--log2xx --log4xx', {
      env: { AUTH_ENABLED: 'true', AUTH_TOKENS: 'user-one, user-two', ADMIN_TOKENS: 'admin-one' },
    });
  });

  test.each([
    {},
    bearer('user-on'),
    bearer('user-one2'),
    bearer('user-one,user-two'),
    { authorization: 'user-one' },
    bearer(''),
  ])('only the health routes answer to %j', async (headers) => {
    const { answered } = await walk(weir, headers, 401, GRPC.UNAUTHENTICATED);
    expect(answered.map((call) => call.split(' ')[1])).toEqual(HEALTH);
    expect((await weir.get('/nowhere', { headers })).status).toBe(401);
  });

  test('a gRPC client that watches health is told that it cannot, and so takes the instance for healthy', async () => {
    const statusOf = async (path) => (await rawGrpc(weir, path, grpcFrame(''))).status;
    expect(await statusOf('/grpc.health.v1.Health/Watch')).toBe(GRPC.UNIMPLEMENTED);
    expect(await statusOf('/weir.v1.Limiter/Watch')).toBe(GRPC.UNAUTHENTICATED);
  });

  test("a user's token opens all but the admin calls, which an admin's opens too", async () => {
    for (const token of ['user-one', 'user-two'])
      expect((await weir.take('k', { headers: bearer(token) })).status).toBe(200);
    await expectAdminRefused(weir, bearer('user-two'));
    expect((await walk(weir, bearer('admin-one'), 403, GRPC.PERMISSION_DENIED)).refused).toEqual([]);
    expect((await weir.delete('/v1/keys/k', { headers: bearer('admin-one') })).status).toBe(200);
    expect((await weir.delete('/v1/keys/k', { headers: bearer('user-one') })).text).toContain('ADMIN_TOKENS');
  });

  test("a connection's token is not remembered, and none is logged", async () => {
    expect([
      (await weir.take('k', { headers: bearer('user-one') })).status,
      (await weir.take('k')).status,
    ]).toEqual([200, 401]);
    expect(weir.lines.join()).toMatch(/"status":401/);
    expect(weir.lines.join()).not.toMatch(/user-on|admin-one/);
  });
});

test('tokens that are given while auth is off draw a warning', async () => {
  expect((await startWeir('--auth-tokens t')).lines[0]).toMatch(/WARN.*no effect until AUTH_ENABLED/);
});

describe('with no tokens', () => {
  let weir;
  beforeAll(async () => {
    weir = await startWeir();
  });

  test.each([
    { origin: 'https://example.test' },
    { origin: 'null' },
    { 'x-forwarded-for': '127.0.0.1' },
    { forwarded: 'for=127.0.0.1' },
    { 'x-real-ip': '127.0.0.1' },
    { host: '127.0.0.1.example.test' },
  ])('admin calls refuse a loopback caller with %j', (headers) => expectAdminRefused(weir, headers));

  test('they answer a direct loopback caller, and its own page', async () => {
    for (const headers of [{}, { origin: weir.url }])
      expect((await weir.delete('/v1/keys/k', { headers })).status).toBe(200);
  });

  test.each([
    [{}, /ADMIN_TOKENS, or --open-admin/],
    [{ openAdmin: true }, undefined],
    [{ authEnabled: true, authTokens: ['t'] }, undefined],
    [{ openAdmin: true, adminTokens: ['a'] }, /ADMIN_TOKENS/],
  ])('a caller from another address, under %j', (settings, refusal) => {
    const access = new Access({ authTokens: [], adminTokens: [], ...settings });
    const call = () =>
      access.require('admin', {
        address: '192.0.2.1',
        header: (name) => ({ host: 'localhost', ...bearer('t') })[name],
      });
    if (refusal) expect(call).toThrow(refusal);
    else expect(call).not.toThrow();
  });
});

test('TLS serves every lane, refuses clear text, and takes a new certificate only with its key', async (context) => {
  const [first, second] = [await makeCertificate(context), await makeCertificate(context)];
  const weir = await startWeir('-m 3 -w 60000', first);
  for (const lane of LANES) expect((await weir.take('k', { lane })).status).toBe(200);
  expect(weir.session().alpnProtocol).toBe('h2');
  await expect(
    new Client({ host: weir.host, port: weir.port }).take('k', { lane: 'hono' }),
  ).rejects.toThrow();

  copyFileSync(second.cert, first.cert);
  await expect.poll(() => weir.lines.join()).toMatch(/do not match.*Reload failed/);
  expect((await weir.take('k', { lane: 'hono' })).status).toBe(429);
  expect((await runWeir('', first)).stderr).toMatch(/^weir: .*not a PEM certificate and its key.*\n$/);
  copyFileSync(second.key, first.key);
  const renewed = new Client({ ...weir, ca: second.ca });
  await expect.poll(async () => (await renewed.take('k', { lane: 'hono' })).status).toBe(429);
});

test('authorities in DER, which TLS would ignore, are refused at start', async (context) => {
  const der = tempFile('ca.der', '');
  writeFileSync(der, new X509Certificate((await makeCertificate(context)).ca).raw);
  expect((await runWeir(['--tls-ca-file', der], { timeout: 10_000 })).stderr).toContain(
    'not PEM certificates',
  );
});
