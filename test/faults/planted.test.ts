import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { ROOT } from '../support/weir.js';
import { check } from './checker.js';
import { Trial } from './trial.js';

/** By the rule that must catch it: a file of the build, the text to find there, and what to put in its place. */
const PLANTS = {
  rate: ['limits/fixed-window.js', 'this.size - this.used', 'this.size + 1 - this.used'],
  slots: ['limits/concurrency.js', 'this.size - this.used', 'this.size + Number(this.size > 1) - this.used'],
  fifo: ['limits/wait-queue.js', 'waiters.head', 'waiters.tail'],
  once: ['actors/keys/grants.js', 'closed?.has(grant.serial)', 'false'],
  billing: ['actors/projects/idempotency.js', 'record.until <= wall', 'true'],
  leases: ['leases/lease-book.js', 'Math.min(due, free, wants)', 'Math.min(due * 1.1, wants)'],
};

/** Each waiter leaves a timer, a socket, a file and a megabyte behind in the worker. */
const LEAK = [
  'limits/wait-queue.js',
  'this.since = since;',
  `this.since = since;
  setInterval(() => {}, 1e6, new Array(2 ** 17).fill(0.5)).unref();
  process.getBuiltinModule('net').createServer().listen(0, '127.0.0.1');
  process.getBuiltinModule('fs').openSync(process.execPath);`,
];

function plantedCopy(plants) {
  const root = tempDir();
  cpSync(join(ROOT, 'dist'), join(root, 'dist'), { recursive: true });
  for (const name of ['package.json', 'node_modules']) symlinkSync(join(ROOT, name), join(root, name));
  for (const [name, sound, faulty] of plants) {
    const file = join(root, 'dist', name);
    const code = readFileSync(file, 'utf8');
    expect(code, name).toContain(sound);
    writeFileSync(file, code.replaceAll(sound, faulty));
  }
  return join(root, 'dist/cli/main.js');
}

test('the checker catches faults that are planted in the running daemon', async (context) => {
  const trial = await Trial.start(context, { seed: 2, cap: 1e9, main: plantedCopy(Object.values(PLANTS)) });
  // Bills are read only at the end, but a repeat that gets another answer shows before it.
  const bills = trial.projects.map(({ id }) => ({ project: id }));
  const caught = () =>
    Object.entries(check({ ...trial.read(), bills }))
      .filter(([rule, breaches]) => rule !== 'billing' || breaches.some((text) => text.includes('repeated')))
      .map(([rule]) => rule);
  await expect
    .poll(caught, { timeout: 90_000, interval: 500 })
    .toEqual(expect.arrayContaining(Object.keys(PLANTS)));
  expect(check(await trial.end()).billing).toContainEqual(expect.stringContaining('were acknowledged'));
}, 180_000);

test.runIf(process.platform === 'linux')(
  'the readings at rest show a planted leak',
  async (context) => {
    const trial = await Trial.start(context, { seed: 3, cap: 1e9, main: plantedCopy([LEAK]) });
    const leaking = async () => {
      await trial.rest();
      return check(trial.read()).flat?.map((breach) => breach.split(' ')[0]);
    };
    await expect
      .poll(leaking, { timeout: 90_000, interval: 900 })
      .toEqual(expect.arrayContaining(['sockets', 'files', 'timers', 'heap']));
  },
  180_000,
);
