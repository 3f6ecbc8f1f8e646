import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir, tempFile } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { runWeir, startWeir } from '../support/weir.js';

/** Runs `code` first in each worker thread, with its `index`. */
const inWorkers = (code) => ({
  NODE_OPTIONS: `--require ${tempFile(
    'preload.cjs',
    `const fs = require('node:fs');
    const { parentPort, workerData } = require('node:worker_threads');
    const { index, budgetMemory } = workerData ?? {};
    if (budgetMemory) { ${code} }`,
  )}`,
});

test('a worker that dies once it is ready, while another is still starting, is restarted', async () => {
  const [died, returned] = ['died', 'returned'].map((name) => JSON.stringify(join(tempDir(), name)));
  const env = inWorkers(`
    const pause = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    if (index === 1) for (let i = 0; i < 500 && !fs.existsSync(${returned}); i++) pause();
    else if (fs.existsSync(${died})) fs.writeFileSync(${returned}, '');
    else {
      const post = parentPort.postMessage.bind(parentPort);
      parentPort.postMessage = (notice) => {
        post(notice);
        fs.writeFileSync(${died}, '');
        throw new Error('planted crash');
      };
    }`);
  const weir = await startWeir('--workers 2', { env });
  const statuses = () => times(20, async (i) => (await weir.take(`key-${i}`)).status);
  await expect.poll(async () => countOf(await statuses())).toEqual({ 200: 20 });
  expect(weir.lines.filter((line) => line.includes('planted crash'))).toHaveLength(1);
});

test('a worker that cannot start ends the start, with the cause', async () => {
  const env = inWorkers(`if (index === 1) throw new Error('planted crash');`);
  const { code, stdout, stderr } = await runWeir('--workers 2', { env, cwd: tempDir() });
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('planted crash')]);
});
