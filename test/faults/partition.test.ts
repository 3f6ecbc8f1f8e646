import { expect, test } from 'vitest';
import { check } from './checker.js';
import { inNetwork } from './network.js';
import { Trial } from './trial.js';

test(
  'a cluster that the network splits answers every request, and is whole again by itself',
  (context) =>
    inNetwork(context, 'vitest.config.ts', async (network) => {
      const trial = await Trial.start(context, {
        setup: { standIn: true },
        network,
        seed: 1,
        cap: 300,
        lengths: { split: [4000] },
      });
      await trial.play('split', 200);
      const history = await trial.end();
      history.faults.push(...trial.rig.stalls());
      expect(check(history)).toEqual({});
      // Each side did lose the other.
      for (const weir of trial.rig.members)
        expect(weir.logged('Peer is unreachable').map(({ reason }) => reason)).toContainEqual(
          expect.stringMatching(/silent/),
        );
    }),
  180_000,
);
