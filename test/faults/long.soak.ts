import { expect, test } from 'vitest';
import { check } from './checker.js';
import { inNetwork } from './network.js';
import { figuresOf, Trial } from './trial.js';

const SECONDS = Number(process.env.SOAK_SECONDS ?? 600);
const SEED = Number(process.env.SOAK_SEED ?? 1);
/** Long enough for the checkpoints to have caught up with the last fault. */
const CALM_MILLIS = 1300;
/** On either side of the two seconds after which peers give up on an instance, and etcd drops it. */
const lengths = {
  kill: [0, 3000],
  freeze: [1000, 2300, 4000],
  redis: [0, 1000, 3000],
  etcd: [0, 3000],
  split: [3500, 7000],
};

const ONE_AT_A_TIME = ['kill', 'roll', 'freeze', 'crash', 'redis', 'config', 'grow shrink'];
const TOGETHER = ['stop-two', 'overlap', 'kill-giver', 'kill-receiver', 'freeze-giver', 'freeze-receiver'];
const SPLITS = ['split', 'isolate', 'cut-link'];

/** Each has a share of the time, in which it goes through its scenes again and again in a seeded order. */
const RUNS = {
  'etcd, stand-in, checkpoints': {
    share: 0.36,
    setup: { etcd: true, standIn: true, checkpointMillis: 500, probed: true },
    scenes: [...ONE_AT_A_TIME, ...TOGETHER, 'etcd'],
  },
  'list, stand-in, two workers': {
    share: 0.16,
    setup: { standIn: true, workers: 2 },
    scenes: [...ONE_AT_A_TIME, ...TOGETHER, 'stop-all'],
  },
  'list, error, disks': {
    share: 0.14,
    setup: { disks: true },
    scenes: [...ONE_AT_A_TIME, ...TOGETHER, 'stop-all'],
  },
  'etcd, error': {
    share: 0.14,
    setup: { etcd: true },
    scenes: [...ONE_AT_A_TIME, ...TOGETHER, 'etcd', 'stop-all'],
  },
  'partitions: list, stand-in, checkpoints': {
    share: 0.04,
    setup: { standIn: true, checkpointMillis: 500 },
    scenes: SPLITS,
  },
  'partitions: list, error': { share: 0.04, setup: {}, scenes: SPLITS },
  'partitions: etcd, stand-in': { share: 0.04, setup: { etcd: true, standIn: true }, scenes: SPLITS },
  'partitions: etcd, error': { share: 0.04, setup: { etcd: true }, scenes: SPLITS },
};

async function soak(context, { share, setup, scenes }, network) {
  const seconds = SECONDS * share;
  const trial = await Trial.start(context, {
    setup,
    network,
    lengths,
    seed: SEED,
    cap: Math.ceil(seconds * 16),
  });
  const chosen = process.env.SOAK_SCENES?.split(',') ?? scenes;
  // The first round is played whole, however short the run.
  for (let end = Date.now() + seconds * 1000, round = 0; Date.now() < end || round === 0; round++) {
    for (const [index, names] of trial.dice.shuffled(chosen).entries()) {
      if (round > 0 && Date.now() > end) break;
      for (const name of names.split(' ')) await trial.play(name, CALM_MILLIS);
      if (setup.probed && index % 3 === 2) await trial.rest();
    }
  }
  const history = await trial.end();
  const { grantsByDoor, ...figures } = figuresOf(history);
  process.stdout.write(
    `${JSON.stringify({ run: context.task.name, scenes: trial.played.length, ...figures })}\n`,
  );
  const breaches = Object.entries(check(history)).map(([rule, all]) => [
    `${rule} (${all.length})`,
    all.slice(0, 5),
  ]);
  expect(Object.fromEntries(breaches)).toEqual({});
  expect(Object.keys(grantsByDoor)).toHaveLength(trial.load.doors);
  if (setup.probed) expect(figures.drift, 'Too short a run to show a drift').not.toEqual([]);
}

test.for(Object.keys(RUNS))('%s', { timeout: (SECONDS + 600) * 1000 }, async (name, context) => {
  const run = RUNS[name];
  if (run.scenes !== SPLITS) return soak(context, run);
  const output = await inNetwork(context, 'vitest.soak.config.ts', (network) => soak(context, run, network));
  process.stdout.write(output?.match(/^\{"run".*\n/m)[0] ?? '');
});
