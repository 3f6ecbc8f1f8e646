import { expect, test } from 'vitest';
import { CheckpointHandlers } from '../../src/actors/checkpoints/handlers.js';
import { MovableKeys } from '../../src/actors/keys/movable.js';
import { openKeys } from '../support/timeline.js';

const NO_CHECKS = { pack() {}, namePages: () => [] };

test('a key that found the list of changes full is rewritten, and listed at its next change', () => {
  const { line, keys, take } = openKeys({ windowMillis: 3_600_000 });
  const { engine, changes, pasts } = keys;
  const state = { keys: new MovableKeys(keys, line.settings), checks: NO_CHECKS, changes, pasts };
  const { handlers } = new CheckpointHandlers(engine, state);
  const call = (operation, args) => handlers[operation]('', args, line.time);
  const keysIn = ({ text }) => (text === null ? [] : JSON.parse(text).packed.rows.map(([key]) => key));
  const listedAfterTakes = () => {
    for (const key of ['left over', 'late']) take(key);
    return [...changes.take().names];
  };
  call('beginCheckpoints', { intervalMillis: 1000 });

  // A round that ends after its first page leaves a key dirty.
  for (let n = 0; n < 2000; n++) take(`early ${n}`);
  take('left over');
  expect(keysIn(call('changedPage', { first: true }))).not.toContain('left over');

  for (let n = 0; changes.add(String(n)); n++);
  take('late');
  expect(call('changedPage', { first: true }).overflowed).toBe(true);
  expect(listedAfterTakes()).toContain('late');

  const rewritten = [];
  for (let page = { last: false }, first = true; !page.last; first = false) {
    page = call('wholePage', { first, brief: false });
    rewritten.push(...keysIn(page));
  }
  expect(rewritten).toEqual(expect.arrayContaining(['left over', 'late']));
  expect(listedAfterTakes()).toEqual(['left over', 'late']);
});

test('a handed-over key is remembered for one to two minutes, though other keys keep coming', () => {
  const [giver, taker] = [0, 1].map(() => openKeys({ windowMillis: 3_600_000 }));
  const [giving, taking] = [giver, taker].map(({ keys, line }, index) =>
    Object.assign(new MovableKeys(keys, line.settings), { self: { member: `member ${index}` } }),
  );
  const at = (seconds) => ({ now: 1000 * seconds, wall: 1000 * seconds });
  const ages = new Set();
  for (let second = 0; second <= 300; second += 10) {
    giver.take(`key ${second}`);
    taking.merge(giving.remove([`key ${second}`], giver.line.time), 0, at(second));
    taking.forgetOldReceipts(at(second));
    for (let given = 0; given <= second; given += 10) {
      const isKnown = taking.wasGivenSince(`key ${given}`, 'member 0', giver.line.time);
      if (isKnown) ages.add(second - given);
      else expect(second - given).toBeGreaterThanOrEqual(60);
    }
  }
  expect(Math.max(...ages)).toBeLessThan(120);
});
