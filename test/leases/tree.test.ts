import { copyFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { tempFile } from '../support/cleanup.js';
import { freePort, HOUR, startWeir } from '../support/weir.js';
import { ask, Crowd, template, withResources } from './support.js';

const SETTLED = { timeout: 20_000 };

test('a root with two children stays within capacity, also when a child restarts', async () => {
  const root = await startWeir(
    '',
    withResources(template('r', 120, { lease_length: 5, refresh_interval: 1 })),
  );
  const port = await freePort();
  const child = (more = '') => startWeir(`--parent 127.0.0.1:${root.port} ${more}`);
  const [left, right] = await Promise.all([child(`-p ${port}`), child()]);
  const crowd = new Crowd('r');
  crowd.join(left.url, 1000);
  crowd.join(left.url, 1000);
  await expect.poll(() => crowd.shares, SETTLED).toEqual([60, 60]);
  const late = crowd.join(right.url, 1000);
  await expect.poll(() => crowd.shares, SETTLED).toEqual([40, 40, 40]);
  expect((await root.get('/v1/resources/r')).json).toMatchObject({ clients: 3, wants: 3000 });

  await left.stop();
  const again = await child(`-p ${port}`);
  await expect.poll(async () => (await again.get('/v1/resources/r')).json.has, SETTLED).toBe(80);
  await late.release();
  await expect.poll(() => crowd.shares, SETTLED).toEqual([60, 60, 0]);
  expect(crowd.peak).toBeCloseTo(120, 9);
});

test("a child takes the parent's terms and refusals, and its leases end with its own", async () => {
  const shared = template('r', 50, { lease_length: 4, refresh_interval: 2 }, { safe_capacity: 3 });
  const root = await startWeir('--auth-enabled --auth-tokens t0ken', withResources(shared));
  const parents = `127.0.0.1:${await freePort()},${root.url}`;
  const child = await startWeir(`--parent ${parents} --parent-token t0ken`);
  await expect.poll(() => ask(child, 'c', 'r', 80)).toMatchObject({ capacity: 50, safe: 3 });
  expect((await ask(child, 'c', 'other', 1)).error.message).toContain('At the parent: No template');

  await root.stop();
  const latest = Math.floor(Date.now() / 1000) + 4;
  const ends = [];
  const refresh = async () => {
    const lease = await ask(child, 'c', 'r', 80);
    ends.push(Number(lease.expiry_time ?? 0));
    return lease;
  };
  await expect.poll(refresh).toEqual({ mastership: {} });
  expect(Math.max(...ends)).toBeLessThanOrEqual(latest);
  expect(child.logged('The parent gives no lease')).not.toEqual([]);
});

test('a child moves on from a parent address that answers but cannot grant', async () => {
  const options = withResources(template('r', 50));
  const [orphan, root] = await Promise.all([
    startWeir(`--parent 127.0.0.1:${await freePort()}`),
    startWeir('', options),
  ]);
  const child = await startWeir(`--parent ${orphan.url},${root.url}`);
  await expect.poll(() => ask(child, 'c', 'r', 80)).toMatchObject({ capacity: 50 });
  expect(child.logged('The parent gives no lease')).toMatchObject([{ parent: orphan.url }]);
});

test('an https parent is verified against --tls-ca-file as that file now stands', async (context) => {
  const [trusted, other] = await Promise.all([makeCertificate(context), makeCertificate(context)]);
  const root = await startWeir('', { ...trusted, ...withResources(template('r', 50)) });
  const child = await startWeir(`--parent https://127.0.0.1:${root.port} --tls-ca-file ${other.cert}`);
  expect(await ask(child, 'c', 'r', 80)).toEqual({ mastership: {} });
  await expect.poll(() => child.logged('The parent gives no lease')[0]?.reason).toMatch(/self.signed/);
  copyFileSync(trusted.cert, other.cert);
  await expect.poll(() => ask(child, 'c', 'r', 80)).toMatchObject({ capacity: 50 });
  expect(child.stderr).toBe('');
});

test('after a clock that ran ahead is set right, leases have their true length, in a root and in a child', async () => {
  const offset = tempFile('offset', String(HOUR));
  const preload = tempFile(
    'clock.cjs',
    `const { now } = Date; Date.now = () => now() + Number(require('node:fs').readFileSync(${JSON.stringify(offset)}));`,
  );
  const env = { NODE_OPTIONS: `--require ${preload}` };
  const root = await startWeir('', { env, ...withResources(template('*', 50)) });
  const child = await startWeir(`--parent ${root.url}`, { env });
  await expect.poll(() => ask(child, 'c', 'before', 1)).toMatchObject({ capacity: 1 });
  writeFileSync(offset, '0');
  for (const weir of [root, child]) {
    const secondsLeft = async () =>
      Number((await ask(weir, 'c', 'after', 1)).expiry_time) - Date.now() / 1000;
    await expect.poll(secondsLeft).toBeLessThanOrEqual(60);
  }
});
