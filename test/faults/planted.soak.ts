import { expect, test } from 'vitest';
import { check } from './checker.js';
import { plantedCopy } from './plant.js';
import { Trial } from './trial.js';

/** Each waiter leaves a timer, a socket, a file and a megabyte behind in the worker. */
const LEAK = [
  'limits/wait-queue.js',
  'this.since = since;',
  `this.since = since;
  setInterval(() => {}, 1e6, new Array(2 ** 17).fill(0.5)).unref();
  process.getBuiltinModule('net').createServer().listen(0, '127.0.0.1');
  process.getBuiltinModule('fs').openSync(process.execPath);`,
];

test.runIf(process.platform === 'linux')(
  'the readings at rest show a planted leak',
  async (context) => {
    const trial = await Trial.start(context, {
      setup: { etcd: true, probed: true },
      seed: 3,
      cap: 1e9,
      main: plantedCopy([LEAK]),
    });
    const leaking = async () => {
      await trial.rest();
      return check(trial.history).flat?.map((breach) => breach.split(' ')[0]);
    };
    await expect
      .poll(leaking, { timeout: 90_000, interval: 900 })
      .toEqual(expect.arrayContaining(['sockets', 'files', 'timers', 'heap']));
  },
  180_000,
);

/** Each is planted alone: the rule that must catch it, the scene that shows it, and the plant. */
const PLANTS = {
  'one unit too many': [
    'rate',
    'config',
    'limits/fixed-window.js',
    'this.size - this.used',
    'this.size + 1 - this.used',
  ],
  'checkpoints that are not resumed': [
    'rate',
    'kill',
    'daemon/durable/resumption.js',
    'mailboxes.keys()]) {',
    'mailboxes.keys()]) { return;',
  ],
  'a shared past counted twice': [
    'refusal',
    'freeze',
    'actors/keys/merge.js',
    'past?.limits[i]',
    'undefined',
  ],
  'pauses left behind by a move': [
    'stopped',
    'roll',
    'actors/keys/merge.js',
    "'pausedUntil'",
    "'blockedUntil'",
  ],
  'checks left behind by a move': [
    'remembered',
    'roll',
    'actors/hand-over/parcels.js',
    'parcel.checks !== undefined',
    'false',
  ],
  'waiters turned round by a move': [
    'fifo',
    'roll',
    'actors/hand-over/held.js',
    'placeOf(a) - placeOf(b)',
    'placeOf(b) - placeOf(a)',
  ],
};

test.for(Object.keys(PLANTS))('the checker catches %s', { timeout: 180_000 }, async (name, context) => {
  const [rule, scene, ...plant] = PLANTS[name];
  const trial = await Trial.start(context, {
    setup: { standIn: true, checkpointMillis: 300 },
    lengths: { freeze: [3500] },
    seed: 4,
    cap: 1e9,
    main: plantedCopy([plant]),
  });
  while (trial.played.length < 25 && !(rule in check(trial.history))) await trial.play(scene, 800);
  expect(check(trial.history)).toHaveProperty(rule);
});
