import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { expect, test } from 'vitest';
import { readEnvoyEnvironment } from '../../src/cli/envoy-environment.js';
import { makeCertificate } from '../support/certificates.js';
import { defer, tempDir, tempFile } from '../support/cleanup.js';
import { grpcClient } from '../support/grpc.js';
import { Client, countOf, times } from '../support/http.js';
import { need } from '../support/services.js';
import { BUNDLED_MAIN, runWeir, startWeir } from '../support/weir.js';
import { brief, descriptor, ENVOY_PROTOS, envoyClient, SERVICE, yearly } from './support.js';

const rules = (count) => `domain: shop\ndescriptors:\n  - { key: user, ${yearly(count, 'name: users')} }\n`;
const portOf = (weir, name) => ({ host: weir.host, port: weir.logged('Listening')[0][name] });

test("RUNTIME_ROOT brings the service's ports and paths, and --envoy-config alone brings none", () => {
  const { env, envoy } = readEnvoyEnvironment(
    {},
    { RUNTIME_ROOT: '/data', RUNTIME_SUBDIRECTORY: 'ratelimit' },
  );
  expect([env.GRPC_PORT, envoy.debugPort, envoy.path]).toEqual(['8081', 6070, '/data/ratelimit/config']);
  const plain = readEnvoyEnvironment({ envoyConfig: 'a.yaml' }, { REDIS_URL: 'redis://store' });
  expect(plain).toMatchObject({
    env: { REDIS_URL: 'redis://store' },
    envoy: { path: 'a.yaml', debugPort: undefined, ignored: [] },
  });
  expect(plain.env.GRPC_PORT).toBeUndefined();
  expect(readEnvoyEnvironment({}, { SHADOW_MODE: 'other', DEBUG_PORT: 'x' }).envoy).toBeUndefined();
});

test("it starts in the service's environment, follows a ConfigMap, and keeps its counts", async () => {
  const root = tempDir();
  const folder = join(root, 'ratelimit/config');
  const publish = (version, text) => {
    mkdirSync(join(folder, version), { recursive: true });
    writeFileSync(join(folder, version, 'shop.yaml'), text);
    symlinkSync(version, join(folder, '..next'));
    renameSync(join(folder, '..next'), join(folder, '..data'));
  };
  publish('..1', rules(1));
  symlinkSync('..data/shop.yaml', join(folder, 'shop.yaml'));
  const weir = await startWeir('', {
    env: {
      RUNTIME_ROOT: root,
      RUNTIME_SUBDIRECTORY: 'ratelimit',
      GRPC_PORT: '0',
      DEBUG_PORT: '0',
      SHADOW_MODE: 'true',
      LOG_LEVEL: 'trace',
      REDIS_URL: 'redis:6379',
      REDIS_SOCKET_TYPE: 'tcp',
      REDIS_SERVICE_HOST: '10.0.0.1',
      USE_STATSD: 'false',
    },
  });
  expect(weir.lines.join('\n')).toContain('"variables":"REDIS_SOCKET_TYPE, REDIS_URL, USE_STATSD"');
  const ask = envoyClient(portOf(weir, 'grpc_port'));
  const debug = new Client(portOf(weir, 'debug_port'));
  defer(() => debug.closeConnections());
  const inForce = async () => (await debug.get('/rlconfig')).text;
  expect(brief(await ask(['user=a', 'user=a']))).toBe('OK 0 over');
  expect(await inForce()).toBe(
    'shop.user: unit=YEAR requests_per_unit=1, shadow_mode: false, quota_mode: false\n',
  );

  publish('..2', rules(5));
  await expect.poll(inForce).toContain('requests_per_unit=5');
  publish('..3', rules('many'));
  await expect.poll(async () => (await weir.get('/metrics')).text).toContain('weir_envoy_config_ok 0');
  expect(weir.lines.join('\n')).toContain('shop.yaml:3: descriptors[0].rate_limit.requests_per_unit must be');
  expect(brief(await ask('user=a'))).toBe('OK 2');

  const health = grpcClient(weir, 'grpc/health/v1/health.proto', 'grpc.health.v1.Health');
  const healthy = async () => [
    (await weir.get('/healthcheck')).status,
    (await health('Check', { service: 'ratelimit' })).status,
  ];
  expect(await healthy()).toEqual([200, 'SERVING']);
  weir.child.kill('SIGTERM');
  await expect.poll(healthy, { interval: 10 }).toEqual([500, 'NOT_SERVING']);
});

test('bad rules stop the start, and an empty folder can be unhealthy', async () => {
  const [refused, empty] = await Promise.all([
    runWeir(['--envoy-config', tempFile('a.yaml', 'domain: a\ndescriptor: []')]),
    startWeir(['--envoy-config', tempDir()], { env: { HEALTHY_WITH_AT_LEAST_ONE_CONFIG_LOADED: 'true' } }),
  ]);
  expect([refused.code, refused.stderr]).toEqual([
    1,
    expect.stringContaining('a.yaml:2: descriptor is not a known'),
  ]);
  expect((await empty.get('/healthcheck')).status).toBe(500);
});

test("a client made from Envoy's own schema is answered in the clear, and over TLS on the gRPC port", async (context) => {
  const { cert, key, ca } = await makeCertificate(context);
  const weir = await startWeir(['--envoy-config', tempFile('shop.yaml', rules(1)), '--grpc-port', 0], {
    env: { GRPC_SERVER_USE_TLS: 'true', GRPC_SERVER_TLS_CERT: cert, GRPC_SERVER_TLS_KEY: key },
  });
  const options = { includeDirs: ENVOY_PROTOS, keepCase: true, enums: String, longs: Number };
  const EnvoyClient = grpc.makeGenericClientConstructor(
    loadSync('envoy/service/ratelimit/v3/rls.proto', options)[SERVICE],
    SERVICE,
  );
  const ask = ({ host, port }, credentials) => {
    const client = new EnvoyClient(`${host}:${port}`, credentials, {
      'grpc.enable_http_proxy': 0,
      'grpc.ssl_target_name_override': 'localhost',
    });
    defer(() => client.close());
    const descriptors = [
      descriptor('user=a'),
      descriptor('ip=a', { limit: { requests_per_unit: 9, unit: 'YEAR' } }),
    ];
    return new Promise((resolve) =>
      client.ShouldRateLimit({ domain: 'shop', descriptors }, (error, answer) => resolve(error ?? answer)),
    );
  };
  expect(await ask(weir, grpc.credentials.createInsecure())).toMatchObject({
    overall_code: 'OK',
    statuses: [
      {
        code: 'OK',
        current_limit: { name: 'users', requests_per_unit: 1, unit: 'YEAR' },
        duration_until_reset: { seconds: expect.any(Number) },
      },
      { code: 'OK', limit_remaining: 8 },
    ],
  });
  expect(brief(await ask(portOf(weir, 'grpc_port'), grpc.credentials.createSsl(ca)))).toBe(
    'OVER_LIMIT over 7',
  );
});

test('several I/O threads grant exactly the limit, follow a reload, and add up their metrics', async (context) => {
  const file = tempFile('shop.yaml', rules(30));
  const weir = await startWeir(['--envoy-config', file, '--grpc-port', 0, '--io-threads', 3], {
    command: [need(context, 'node24'), BUNDLED_MAIN],
  });
  const clients = await times(16, () =>
    envoyClient(portOf(weir, 'grpc_port'), { 'grpc.use_local_subchannel_pool': 1 }),
  );
  const answers = await times(80, (index) => clients[index % 16]('user=a'));
  expect(countOf(answers.map((answer) => answer.overall_code))).toEqual({ OK: 30, OVER_LIMIT: 50 });
  expect((await weir.get('/metrics')).text).toContain(
    'weir_envoy_over_limit_total{domain="shop",path="shop.user"} 50',
  );
  expect((await weir.post('/json', { domain: 'shop', descriptors: [descriptor('user=a')] })).status).toBe(
    429,
  );
  const many = Array.from({ length: 500 }, (_, n) => descriptor(n === 400 ? 'user=a' : `user=n${n}`));
  const { statuses } = (await weir.post('/json', { domain: 'shop', descriptors: many })).json;
  expect(statuses.map(({ code }) => code)).toEqual(many.map((_, n) => (n === 400 ? 'OVER_LIMIT' : 'OK')));
  writeFileSync(file, rules(7));
  const limits = () =>
    Promise.all(
      clients.map(async (ask) => (await ask('user=b')).statuses[0].current_limit.requests_per_unit),
    );
  await expect.poll(limits).toEqual(Array(16).fill(7));
});
