import fc from 'fast-check';
import { expect, test } from 'vitest';
import { requestId } from '../../src/limits/request-id.js';
import { Outcome } from '../../src/limits/verdict.js';
import { openKeys } from '../support/timeline.js';

const HOUR = 3_600_000;
const limitsOver = (windowMillis) => [
  { name: 'fixed', spec: { kind: 'fixed_window', limit: 20, windowMillis } },
  { name: 'sliding', spec: { kind: 'sliding_window', limit: 20, windowMillis } },
  {
    name: 'calendar',
    spec: { kind: 'calendar_quota', limit: 20, period: windowMillis < HOUR ? 'second' : 'day' },
  },
  { name: 'bucket', unit: 'tokens', spec: { kind: 'token_bucket', limit: 20, windowMillis, burst: 20 } },
];

/** `ahead` is how far its monotonic clock is from the wall clock, as another process's would be. */
function worker(rule, ahead = 0) {
  const opened = openKeys({ requestsCanSetRate: true });
  opened.line.time = { ...opened.line.time, now: opened.line.time.now + ahead };
  opened.configure({ match: '*', ...rule });
  return {
    ...opened,
    spend: (cost) => opened.take('key', { cost, options: { units: [['tokens', cost]] } }),
    state: () => opened.call('lookUp', 'key', { quotas: [] }),
  };
}

const used = ({ state }) => state().limits.map((limit) => limit.used);

test('a key that moves, however often, gives the answers of one that stays', () => {
  const rule = { limits: limitsOver(1000), max_concurrent: 6, hold_millis: 700, block_for: 150 };
  const step = fc.oneof(
    { weight: 5, arbitrary: fc.record({ spend: fc.nat(9) }) },
    { weight: 2, arbitrary: fc.record({ pass: fc.nat(600) }) },
    { weight: 2, arbitrary: fc.record({ settle: fc.nat(4), tokens: fc.nat(30) }) },
    { weight: 2, arbitrary: fc.constant({ move: true }) },
    fc.record({ pause: fc.nat(200) }),
    fc.record({ override: fc.constantFrom({ deny: true }, { limits: limitsOver(1000).slice(1, 2) }) }),
  );
  const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
    const sides = [worker(rule), worker(rule)];
    const ids = [[], []];
    const play = (side, granted, { spend, pass, settle, tokens, pause, override }) => {
      if (pass !== undefined) return side.line.pass(pass);
      if (pause !== undefined) return side.call('pause', 'key', { millis: pause });
      if (override) return side.call('override', 'key', { settings: override, millis: 300 }).remaining_millis;
      if (spend === undefined)
        return side.call('settle', 'key', { id: granted.at(-1 - settle) ?? '', units: [['tokens', tokens]] });
      const verdict = side.spend(spend);
      if (verdict.outcome === Outcome.granted) granted.push(requestId(verdict));
      return [verdict.outcome, verdict.remaining, verdict.retryMillis];
    };
    for (const step of steps) {
      if (step.move) {
        const next = worker(rule);
        next.line.time = sides[1].line.time;
        next.merge(sides[1].pack());
        sides[1] = next;
      } else expect(play(sides[1], ids[1], step)).toEqual(play(sides[0], ids[0], step));
    }
    expect(sides[1].state()).toEqual(sides[0].state());
    expect(sides[1].line.budgets.holds.used).toBe(sides[0].line.budgets.holds.used);
  });
  fc.assert(property, { seed: 8, numRuns: 150 });
});

test('a grant is settled once, and its slot freed, by a worker with another clock', () => {
  const rule = { limits: limitsOver(HOUR), max_concurrent: 1 };
  const [from, to] = [worker(rule), worker(rule, 7 * HOUR + 123)];
  const id = requestId(from.spend(9));
  to.merge(from.pack());
  const settle = () => to.call('settle', 'key', { id, cost: 2, units: [['tokens', 15]] });
  expect([settle(), settle()]).toEqual(['settled', 'already_settled']);
  expect(used(to)).toEqual([2, 2, 2, 15, 0]);
});

test('a merge forgets no use, and counts a shared past once', () => {
  const rule = { limits: limitsOver(HOUR) };
  const [owner, standIn, empty, apart] = [1, 2, 3, 4].map(() => worker(rule));
  owner.spend(5);
  const checkpoint = owner.pack();
  owner.spend(1);
  standIn.merge(checkpoint);
  standIn.spend(3);
  apart.spend(2);
  owner.merge(standIn.pack(), checkpoint);
  empty.merge(standIn.pack(), checkpoint);
  apart.merge(standIn.pack());
  expect([owner, empty, apart].map(used)).toEqual([9, 8, 10].map((sum) => [sum, sum, sum, sum]));
});

test('a pause or an override that one side ended stays ended, and one that it did not know of stands', () => {
  const rule = { limits: limitsOver(HOUR) };
  const [owner, standIn, apart] = [1, 2, 3].map(() => worker(rule));
  for (const side of [owner, apart]) {
    side.spend(1);
    side.call('pause', 'key', { millis: 5000 });
    side.call('override', 'key', { settings: { deny: true }, millis: 5000 });
  }
  const checkpoint = owner.pack();
  standIn.merge(checkpoint);
  standIn.call('endPause', 'key');
  standIn.call('endOverride', 'key');
  owner.merge(standIn.pack(), checkpoint);
  apart.merge(standIn.pack());
  const ends = ({ state }) => [state().paused_millis, state().override?.remaining_millis];
  expect([owner, apart].map(ends)).toEqual([
    [undefined, undefined],
    [5000, 5000],
  ]);
});

test('an owner and its stand-in give grants the same serial, and each is still settled or released once', () => {
  const rule = { limits: limitsOver(HOUR) };
  const [owner, standIn] = [worker(rule), worker(rule)];
  const [ownFirst, ownSecond] = [owner.spend(1), owner.spend(1)];
  const [theirFirst, theirSecond] = [standIn.spend(1), standIn.spend(1)];
  expect([theirFirst.serial, theirSecond.serial]).toEqual([ownFirst.serial, ownSecond.serial]);
  const settle = (side, grant) => side.call('settle', 'key', { id: requestId(grant), cost: 5 });
  const release = (side, grant) => side.call('release', 'key', { id: requestId(grant), unused: false });
  expect([settle(standIn, theirFirst), release(owner, ownSecond)]).toEqual(['settled', 'released']);
  owner.merge(standIn.pack());
  expect([settle(owner, ownFirst), release(owner, theirSecond)]).toEqual(['settled', 'released']);
  for (const grant of [ownFirst, ownSecond, theirFirst, theirSecond])
    expect(settle(owner, grant)).toBe('already_settled');
  expect(used(owner)[0]).toBe(10);
});
