import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { check } from './checker.js';
import { figuresOf, Trial } from './trial.js';

const SECONDS = Number(process.env.SOAK_SECONDS ?? 600);
const SEED = Number(process.env.SOAK_SEED ?? 1);
/** On either side of the two seconds after which etcd drops an instance. */
const outages = { kill: [0, 3000], freeze: [1000, 2300, 4000], redis: [0, 1000, 3000], etcd: [0, 3000] };

function keep(trial) {
  const file = join(mkdtempSync(join(tmpdir(), 'weir-soak-')), 'history.json');
  const logs = trial.rig.processes.map(({ weir: { url, lines } }) => ({ url, lines }));
  writeFileSync(file, JSON.stringify({ ...trial.read(), logs }));
  process.stdout.write(`The history and the logs are in ${file}\n`);
}

test(
  `three instances keep their promises, and stay flat, through ${SECONDS} s of faults from seed ${SEED}`,
  async (context) => {
    const trial = await Trial.start(context, { seed: SEED, cap: SECONDS * 24 });
    context.onTestFailed(() => keep(trial));
    for (const end = Date.now() + SECONDS * 1000; Date.now() < end; ) {
      await trial.round({ calm: 2000, outages });
      await trial.rest();
      process.stdout.write(`${JSON.stringify(trial.history.rests.at(-1))}\n`);
    }
    const history = await trial.end();
    const figures = figuresOf(history);
    process.stdout.write(`${JSON.stringify(figures, null, 2)}\n`);
    expect(check(history)).toEqual({});
    expect(Object.keys(figures.grantsByDoor)).toHaveLength(trial.load.doors);
    expect(figures.drift, 'Too short a run to show a drift').not.toEqual([]);
  },
  (SECONDS + 180) * 1000,
);
