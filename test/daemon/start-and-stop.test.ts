import { once } from 'node:events';
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { tempDir, tempFile } from '../support/cleanup.js';
import { launchWeir, startWeir } from '../support/weir.js';

/** A daemon whose start is held up by its store until `resume` is called. */
async function halfStarted(options) {
  const dir = tempDir();
  const store = tempFile(
    'store.mjs',
    `import { existsSync, writeFileSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    writeFileSync('waiting', '');
    while (!existsSync('go')) await sleep(10);
    export default () => ({ read: async (_, keys) => keys.map(() => null), scan: async () => [], commit() {}, close() {} });`,
  );
  const launched = launchWeir(['--store-module', store], { ...options, cwd: dir });
  await expect.poll(() => existsSync(join(dir, 'waiting')), { timeout: 15_000 }).toBe(true);
  return { ...launched, resume: () => writeFileSync(join(dir, 'go'), '') };
}

test.each(['SIGTERM', 'SIGINT'])('%s ends a start that hangs', async (signal) => {
  const { child, listening } = await halfStarted();
  child.kill(signal);
  await expect(listening).rejects.toThrow('Stopped before the port was open');
});

test('a certificate that is renewed during the start is the one that is served', async (context) => {
  const [first, second] = [await makeCertificate(context), await makeCertificate(context)];
  const { lines, listening, resume } = await halfStarted({ env: first.env, ca: second.ca });
  copyFileSync(second.cert, first.cert);
  copyFileSync(second.key, first.key);
  await expect.poll(() => lines.join()).toMatch(/key\.pem","message":"Reloaded/);
  resume();
  expect((await (await listening).take('k')).status).toBe(200);
});

test('a second SIGTERM changes nothing, and SIGINT cuts the grace time short but still saves the counts', async () => {
  const args = `-m 1 -w 600000 --shutdown-grace-millis 600000 --data-dir ${tempDir()}`;
  const weir = await startWeir(args);
  weir.child.kill('SIGTERM');
  await expect.poll(() => weir.logged('Draining')).toHaveLength(1);
  weir.child.kill('SIGTERM');
  expect((await weir.take('k')).status).toBe(200);
  expect(await weir.stop('SIGINT')).toBe(0);
  expect((await (await startWeir(args)).take('k')).status).toBe(429);
});

test('with nobody left to read its output, it serves on and exits 0', async () => {
  const weir = await startWeir('--log2xx');
  const { stdout, stderr } = weir.child;
  await Promise.all([stdout, stderr].map((stream) => once(stream.destroy(), 'close')));
  expect(await weir.statuses('k', 3)).toEqual([200, 200, 200]);
  expect(await weir.stop('SIGINT')).toBe(0);
});
