import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { countOf, times } from '../support/http.js';
import { freePort, HOUR, ROOT, run, startWeir } from '../support/weir.js';

const warnings = ({ lines }) => lines.filter((line) => /"level":"warn/i.test(line)).join('\n');
const configOf = async (weir, key) => {
  await weir.take(key);
  return (await weir.get(`/debug/${key}`)).json.Config;
};

test('rules with numbers outside the usual range start, with a warning each', async () => {
  const weir = await startWeir(`-m 1 -w ${HOUR}`, {
    config: `{"keys": [
      {"key_pattern": "short", "window_millis": 3},
      {"key_pattern": "none", "max_requests_in_queue": -1},
      {"key_pattern": "int32", "max_requests_in_queue": 2147483647},
      {"key_pattern": "int64", "max_requests_per_window": 9223372036854775807}]}`,
  });
  expect(warnings(weir)).toMatch(
    /window_millis is only 3 ms.*in_queue is negative.*in_queue is above.*per_window is above/s,
  );
  expect(await configOf(weir, 'int32')).toMatchObject({ MaxRequestsInQueue: 1e9 });
  expect(await configOf(weir, 'int64')).toMatchObject({ MaxRequestsPerWindow: 1e9 });
  expect(await configOf(weir, 'none')).toMatchObject({ MaxRequestsInQueue: 0 });
  expect((await weir.get('/rate/none?canWait=true')).status).toBe(429);
  expect((await weir.get('/v1/explain?key=short')).json.limits).toMatchObject([{ window_millis: 3 }]);
  expect((await weir.get('/rate/%FF')).status).toBe(400);
  const waited = await times(20, () => weir.get('/rate/short?canWait=true'));
  expect(countOf(waited.map(({ status }) => status))).toEqual({ 200: 20 });
});

test('so do the flags', async () => {
  const weir = await startWeir('-w 3 --max-requests-in-queue -1', {
    env: { MAX_REQUESTS: '2147483647' },
    config: { keys: [{ key_pattern: 'k', window_millis: HOUR }] },
  });
  expect(warnings(weir)).toMatch(/--max-requests is above.*in-queue is negative.*millis is only 3 ms/s);
  expect(await configOf(weir, 'k')).toMatchObject({ MaxRequestsPerWindow: 1e9, MaxRequestsInQueue: 0 });
});

test('a list that names only this instance, twice, is a single instance', async () => {
  const port = await freePort();
  const algorithm = { kind: 'STATIC', lease_length: 60, refresh_interval: 5, learning_mode_duration: 0 };
  const weir = await startWeir(`-p ${port} -i http://localhost:${port},http://127.0.0.1:${port}`, {
    config: { resources: [{ identifier_glob: '*', capacity: 5, algorithm }] },
  });
  expect(warnings(weir)).toMatch(/names this instance more than once/);
  expect((await weir.get('/v1/cluster')).json.self).toBe(null);
  const resource = [...'abcdefgh'].map((resource_id) => ({ resource_id, wants: 1 }));
  expect((await weir.post('/v1/capacity', { client_id: 'c', resource })).json.response).toHaveLength(8);
});

test('beside another instance, each key still has one limit', async () => {
  const [a, b] = await times(2, freePort);
  const list = `http://localhost:${a},http://127.0.0.1:${a},http://127.0.0.1:${b}`;
  const both = await Promise.all([a, b].map((port) => startWeir(`-p ${port} -i ${list} -m 1 -w ${HOUR}`)));
  expect(warnings(both[0])).toMatch(/names this instance more than once/);
  for (const weir of both) {
    await expect
      .poll(async () => (await weir.get('/v1/cluster')).json.members.every(({ reachable }) => reachable))
      .toBe(true);
  }
  const answers = await times(60, (i) => both[i % 2].take(`key-${i >> 1}`));
  expect(countOf(answers.map(({ status }) => status))).toEqual({ 200: 30, 429: 30 });
});

test.runIf(existsSync('/proc/self'))(
  "the image's health check finds the daemon by its flags or variables",
  async (context) => {
    const check = ({ child }, env) =>
      run(process.execPath, [join(ROOT, 'dist/cli/healthcheck.js'), child.pid], { env });
    const byFlag = await startWeir(`-m 5 -p=${await freePort()} --shutdown-grace-millis 60000`);
    expect((await check(byFlag, { PORT: '1' })).code).toBe(0);
    byFlag.child.kill('SIGTERM');
    await expect.poll(() => byFlag.logged('Draining')).toHaveLength(1);
    expect(await check(byFlag)).toMatchObject({ code: 1, stdout: '/readyz answered 503.\n' });

    const env = { ...(await makeCertificate(context)).env, PORT: String(await freePort()) };
    const byVariable = await startWeir('', { env });
    expect((await check(byVariable, env)).code).toBe(0);
    expect((await check(byVariable, { PORT: String(await freePort()) })).code).toBe(1);

    const beside = { ...env, PORT: String(await freePort()) };
    const grpcOnly = await startWeir(`--tls-grpc-only --grpc-port ${await freePort()}`, { env: beside });
    expect(await check(grpcOnly, beside)).toMatchObject({ code: 0, stdout: '/readyz answered 200.\n' });
  },
);
