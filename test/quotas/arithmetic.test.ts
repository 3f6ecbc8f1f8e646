import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CYCLE_LENGTHS, cycleAt, periodAt } from '../../src/limits/calendar.js';
import { cycleToJson } from '../../src/quotas/cycle.js';
import { addUse, isQuotaUses, usedNow } from '../../src/quotas/named-use.js';
import { takeFromMinute } from '../../src/quotas/pace.js';
import { addUsage, NO_USAGE, splitSpend, thresholdsReached } from '../../src/quotas/usage.js';

const SEEDED = { seed: 5, numRuns: 500 };

test.each([
  ['month', undefined, '2031-01-31T23:59:59.999Z', '2031-01-01', '2031-02-01'],
  ['month', undefined, '2032-02-29T12:00:00Z', '2032-02-01', '2032-03-01'],
  ['month', undefined, '2031-12-31T23:59:59Z', '2031-12-01', '2032-01-01'],
  ['week', undefined, '2032-01-01', '2031-12-29', '2032-01-05'],
  ['day', undefined, '2032-02-29', '2032-02-29', '2032-03-01'],
  ['year', undefined, '2032-12-31', '2032-01-01', '2033-01-01'],
  ['month', '2026-01-31', '2031-02-27T23:59:59.999Z', '2031-01-31', '2031-02-28'],
  ['month', '2026-01-31', '2031-02-28', '2031-02-28', '2031-03-31'],
  ['month', '2026-01-31', '2032-02-28', '2032-01-31', '2032-02-29'],
  ['month', '2026-01-31', '2032-04-30', '2032-04-30', '2032-05-31'],
  ['month', '2040-01-30', '2031-03-01', '2031-02-28', '2031-03-30'],
  ['year', '2028-02-29', '2031-03-01', '2031-02-28', '2032-02-29'],
  ['year', '2028-02-29', '2100-03-01', '2100-02-28', '2101-02-28'],
  ['week', '2040-01-04', '2031-01-01', '2031-01-01', '2031-01-08'],
])('a %s anchored at %s holds %s from %s to %s', (every, anchor, time, start, end) => {
  const cycle = cycleAt({ every, anchor: anchor && Date.parse(anchor) }, Date.parse(time));
  expect(cycleToJson(cycle)).toEqual({ start: `${start}T00:00:00Z`, end: `${end}T00:00:00Z` });
});

test('cycles follow one another with no gap or overlap, and one begins at the anchor', () => {
  const time = fc.integer({ min: 1e11, max: 4e12 });
  fc.assert(
    fc.property(fc.constantFrom(...CYCLE_LENGTHS), time, time, (every, anchor, wall) => {
      const rule = { every, anchor };
      const cycle = cycleAt(rule, wall);
      expect([cycle.start <= wall, wall < cycle.end]).toEqual([true, true]);
      expect([cycleAt(rule, cycle.start), cycleAt(rule, cycle.end - 1)]).toEqual([cycle, cycle]);
      expect([cycleAt(rule, cycle.end).start, cycleAt(rule, anchor).start]).toEqual([cycle.end, anchor]);
    }),
    SEEDED,
  );
});

test('every unit is counted once, free ones first, and never past a limit', () => {
  fc.assert(
    fc.property(fc.nat(50), fc.nat(50), fc.array(fc.nat(30)), (free_max, overage, costs) => {
      const limits = { free_max, over_max: free_max + overage };
      const used = costs.reduce((sum, cost) => addUsage(sum, splitSpend(limits, sum, cost)), NO_USAGE);
      expect(used.valid + used.over + used.limited).toBe(costs.reduce((sum, cost) => sum + cost, 0));
      expect(used.valid).toBe(Math.min(free_max, used.valid + used.over));
      expect(used.over).toBeLessThanOrEqual(overage);
    }),
    SEEDED,
  );
});

test('limits changed in a cycle apply to what is spent from then on', () => {
  const used = { valid: 10, over: 4, limited: 0 };
  expect(splitSpend({ free_max: 12, over_max: 20 }, used, 5)).toEqual({ valid: 2, over: 3, limited: 0 });
  expect(splitSpend({ free_max: 5, over_max: 12 }, used, 1)).toEqual({ valid: 0, over: 0, limited: 1 });
});

test.each([
  [7, 0, 0, []],
  [8, 0, 0, ['free_warn']],
  [10, 4, 0, ['free_warn', 'free_max', 'over_warn']],
  [10, 5, 0, ['free_warn', 'free_max', 'over_warn', 'over_max']],
  [7, 0, 9, ['over_max']],
  [7, 0, 16, []],
])('%i valid, %i over and a refusal of %i reach %j', (valid, over, limited, reached) => {
  const limits = { free_warn: 8, free_max: 10, over_warn: 14, over_max: 15 };
  expect(thresholdsReached(limits, { valid, over, limited }, { ...NO_USAGE, limited })).toEqual(reached);
});

test("a minute's rate slides, survives a small step back of the clock, and is not stuck by a large one", () => {
  const minute = Date.UTC(2031, 0, 1);
  const full = takeFromMinute(10, undefined, 10, minute + 59_000);
  expect(takeFromMinute(10, full, 5, minute + 60_000)).toEqual({ retryMillis: 24_001 });
  expect(takeFromMinute(10, full, 5, minute + 84_001)).toEqual({
    start: minute + 60_000,
    used: 5,
    carry: 10,
  });
  expect(takeFromMinute(10, full, 1, minute - 5000)).toEqual({ retryMillis: 65_001 });
  expect(takeFromMinute(10, full, 1, minute - 86_400_000)).toMatchObject({ used: 1, carry: 0 });
});

test.each(['2031-01-31', '2032-02-29', '2031-12-31'])(
  'a monthly quota used on %s is free at midnight',
  (day) => {
    const last = Date.parse(`${day}T23:59:59.999Z`);
    const use = addUse(addUse(undefined, 'q', 'month', 3, last - 1e9), 'q', 'month', 4, last);
    expect([usedNow(use, 'month', last), usedNow(use, 'month', last + 1)]).toEqual([7, 0]);
    const next = addUse(use, 'q', 'month', 1, last + 1);
    expect(addUse(next, 'q', 'month', 1, last)).toEqual({ ...next, used: 2 });
    expect([usedNow(use, 'year', last), usedNow({ ...use, at: last - 1000 }, 'second', last)]).toEqual([
      7, 0,
    ]);
  },
);

test('a finish under the old period of a quota adds to the count of the new one', () => {
  const wall = Date.UTC(2031, 4, 2);
  const use = addUse(addUse(undefined, 'q', 'year', 1000, wall), 'q', 'second', 1, wall + 5000);
  expect(use).toMatchObject({ used: 1001, until: Date.UTC(2032, 0, 1) });
  expect([5000, 9000].map((later) => usedNow(use, 'year', wall + later))).toEqual([1001, 1001]);
  expect([5000, 9000].map((later) => usedNow(use, 'second', wall + later))).toEqual([1, 0]);
  expect(addUse(use, 'q', 'second', 1, use.until)).toEqual(addUse(undefined, 'q', 'second', 1, use.until));
});

test('stored uses of the wrong shape are told from sound ones', () => {
  const use = addUse(addUse(undefined, 'q', 'year', 1, 1e12), 'q', 'day', 1, 1e12);
  expect([[], [use]].every(isQuotaUses)).toBe(true);
  const wrong = [{}, [null], [{}], [{ ...use, used: '1' }], [{ ...use, byPeriod: { day: -1 } }]];
  expect(wrong.filter(isQuotaUses)).toEqual([]);
});

test('however two periods alternate, neither forgets what was added since it was first counted in', () => {
  const period = fc.constantFrom('second', 'minute', 'hour', 'day', 'week', 'month', 'year');
  const step = fc.tuple(
    fc.nat(1),
    fc.constantFrom(0, 400, 4e4, 2e6, 4e7, 4e8, 2e9),
    fc.integer({ min: 1, max: 9 }),
  );
  const start = fc.constantFrom(Date.UTC(2031, 4, 2), Date.UTC(2031, 11, 30, 23, 59));
  fc.assert(
    fc.property(
      fc.tuple(period, period),
      start,
      fc.array(step, { maxLength: 12 }),
      (periods, first, steps) => {
        let [wall, use] = [first, undefined];
        const owed = periods.map(() => ({ until: 0, used: 0 }));
        for (const [which, gap, amount] of steps) {
          wall += gap;
          if (owed[which].until <= wall) owed[which] = { until: periodAt(periods[which], wall).end, used: 0 };
          use = addUse(use, 'q', periods[which], amount, wall);
          for (const [index, count] of owed.entries()) {
            count.used = wall < count.until ? count.used + amount : 0;
            expect(usedNow(use, periods[index], wall)).toBeGreaterThanOrEqual(count.used);
          }
        }
      },
    ),
    SEEDED,
  );
});
