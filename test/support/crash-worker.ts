import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tempDir, tempFile } from './cleanup.js';

/** A preload, given to the daemon as `env`, that makes one of its worker threads throw when `crash` is called. */
export function workerCrasher() {
  const trigger = join(tempDir(), 'crash');
  const preload = tempFile(
    'crash.cjs',
    `if (require('node:worker_threads').workerData?.budgetMemory) setInterval(() => {
      try { require('node:fs').unlinkSync(${JSON.stringify(trigger)}); } catch { return; }
      throw new Error('planted crash');
    }, 20).unref();`,
  );
  return {
    env: { NODE_OPTIONS: `--require ${preload}` },
    async crash() {
      writeFileSync(trigger, '');
      while (existsSync(trigger)) await sleep(10);
    },
  };
}
