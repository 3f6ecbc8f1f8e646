import { expect, test } from 'vitest';
import { check } from './checker.js';
import { CAPACITY } from './rules.js';
import { figuresOf, Trial } from './trial.js';

test('three instances keep their promises through a roll, a resize and faults', async (context) => {
  const trial = await Trial.start(context, {
    setup: { etcd: true, standIn: true },
    seed: 1,
    cap: 300,
    lengths: { freeze: [3000], redis: [300] },
  });
  const figures = () => figuresOf(trial.history);
  for (const scene of ['roll', 'freeze', 'grow', 'redis', 'shrink', 'kill']) await trial.play(scene, 200);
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
  const history = await trial.end();
  history.faults.push(...trial.rig.stalls());
  expect(check(history)).toEqual({});
}, 180_000);
