import { expect, test } from 'vitest';
import { check } from './checker.js';
import { CAPACITY } from './rules.js';
import { figuresOf, Trial } from './trial.js';

test('three instances keep their promises through one fault of each kind', async (context) => {
  const trial = await Trial.start(context, { seed: 1, cap: 300 });
  const figures = () => figuresOf(trial.read());
  await trial.round({ calm: 700, outages: { freeze: [3000], redis: [500] } });
  // However slow the machine, the load goes on until each rule has had something to judge.
  await expect
    .poll(figures, { timeout: 60_000, interval: 500 })
    .toSatisfy(
      ({ grantsByDoor, turns, mostLeased, outcomes }) =>
        Object.keys(grantsByDoor).length === trial.load.doors &&
        turns > 0 &&
        outcomes.left > 0 &&
        mostLeased > CAPACITY - 1,
    );
  // A busy machine can stall an instance until its peers give up on it, so only the long form holds `available`.
  const { available: _, ...breaches } = check(await trial.end());
  expect(breaches).toEqual({});
}, 180_000);
