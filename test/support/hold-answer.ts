import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { SLOTS } from '../../src/actors/mail/shared-cells.js';
import { tempDir, tempFile } from './cleanup.js';

/** A preload, given to the daemon as `env`, that stops a worker between a take and its answer. */
export function answerHolder() {
  const folder = tempDir();
  const [armed, held, closed] = ['armed', 'held', 'closed'].map((name) => join(folder, name));
  const preload = tempFile(
    'hold.cjs',
    `const fs = require('node:fs');
    const [armed, held, closed] = ${JSON.stringify([armed, held, closed])};
    require('node:diagnostics_channel').subscribe('net.server.socket', ({ socket }) =>
      socket.once('close', () => fs.existsSync(held) && setImmediate(fs.writeFileSync, closed, '')));
    const { postMessage } = MessagePort.prototype;
    if (require('node:worker_threads').workerData?.budgetMemory) MessagePort.prototype.postMessage = function (...args) {
      const [verdicts, , ...results] = Array.isArray(args[0]) ? args[0] : [];
      const hasVerdicts = verdicts >= ${SLOTS} || verdicts?.length > 0;
      if ((hasVerdicts || results.some((value) => typeof value?.at === 'number')) && fs.existsSync(armed)) {
        fs.renameSync(armed, held);
        while (fs.existsSync(held)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      }
      return postMessage.apply(this, args);
    };`,
  );
  /** Runs `start`, and `end` once the worker has taken. The answer goes on when the daemon has noticed. */
  const during = async (weir, start, end) => {
    rmSync(closed, { force: true });
    writeFileSync(armed, '');
    start();
    await expect.poll(() => existsSync(held), { interval: 5 }).toBe(true);
    await end();
    for (let trip = 0; trip < 3; trip++) await weir.get('/readyz', { lane: 'h2' });
    rmSync(held);
  };
  return {
    env: { NODE_OPTIONS: `--require ${preload}` },
    during,
    /** For `end`. Answers on other connections do not show that an extra I/O thread has seen this one close. */
    untilClosed: () => expect.poll(() => existsSync(closed), { interval: 5 }).toBe(true),
    /** Posts over HTTP/2, and hangs up once the worker has taken. */
    abandon(weir, path, body, headers) {
      const leave = new AbortController();
      let answer;
      const start = () => {
        answer = weir.post(path, body, { lane: 'h2', headers, signal: leave.signal }).catch(() => 'left');
      };
      return during(weir, start, async () => {
        leave.abort();
        expect(await answer).toBe('left');
      });
    },
  };
}
