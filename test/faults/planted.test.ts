import { expect, test } from 'vitest';
import { check } from './checker.js';
import { plantedCopy } from './plant.js';
import { Trial } from './trial.js';

/** By the rule that must catch it: a file of the build, the text to find there, and what to put in its place. */
const PLANTS = {
  rate: ['actors/keys/merge.js', 'actor.counts.limits[i].unpack(', 'void ('],
  slots: ['limits/concurrency.js', 'this.size - this.used', 'this.size + Number(this.size > 1) - this.used'],
  fifo: ['limits/wait-queue.js', 'waiters.head', 'waiters.tail'],
  once: ['actors/keys/grants.js', 'closed?.has(grant)', 'false'],
  billing: ['actors/projects/idempotency.js', 'record.until > wall', 'false'],
  leases: ['leases/lease-book.js', 'Math.min(due, free, wants)', 'Math.min(due * 1.1, wants)'],
};

test('the checker catches faults that are planted in the running daemon', async (context) => {
  const trial = await Trial.start(context, {
    setup: {},
    seed: 2,
    cap: 1e9,
    main: plantedCopy(Object.values(PLANTS)),
  });
  await trial.play('roll', 0);
  // Bills are read only at the end, but a repeat that gets another answer shows before it.
  const bills = trial.projects.map(({ id }) => ({ project: id }));
  const caught = () =>
    Object.entries(check({ ...trial.history, bills }))
      .filter(([rule, breaches]) => rule !== 'billing' || breaches.some((text) => text.includes('repeated')))
      .map(([rule]) => rule);
  await expect
    .poll(caught, { timeout: 90_000, interval: 500 })
    .toEqual(expect.arrayContaining(Object.keys(PLANTS)));
  expect(check(await trial.end()).billing).toContainEqual(expect.stringContaining('were acknowledged'));
}, 180_000);
