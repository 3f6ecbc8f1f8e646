import { describe, expect, test, vi } from 'vitest';
import { periodAt } from '../../src/limits/calendar.js';
import { createLimit } from '../../src/limits/kinds.js';
import { START } from '../support/timeline.js';

const DAY = 86_400_000;
const at = (millis) => ({ now: START + millis, wall: START + millis });

/** Each row: the time, the cost, how long until it fits (0: it is taken), and what remains afterwards. */
function play(spec, rows) {
  const limit = createLimit(spec, at(rows[0][0]));
  return rows.map(([millis, cost], index) => {
    const time = at(millis);
    limit.advance(time);
    const wait = limit.millisUntil(cost, time);
    if (wait === 0) limit.take(cost, time, `holder-${index}`);
    return [millis, cost, wait, limit.remaining(time)];
  });
}

// biome-ignore format: a table
test.each([
  ['a fixed window starts with its first request, and windows follow back to back', { kind: 'fixed_window', limit: 3, windowMillis: 1000 }, [
    [250, 2, 0, 1], [600, 2, 650, 1], [1249, 1, 0, 0], [1249, 1, 1, 0], [1250, 3, 0, 0], [3900, 3, 0, 0], [3900, 1, 350, 0],
  ]],
  ['a sliding window spent just before the boundary lets one through just after', { kind: 'sliding_window', limit: 10, windowMillis: 10_000 }, [
    [9990, 10, 0, 0], [10_000, 1, 1, 0], [10_010, 1, 0, 0], [10_010, 1, 991, 0], [11_001, 1, 0, 0], [30_000, 10, 0, 0],
  ]],
  ['a sliding window tells the wait across a boundary', { kind: 'sliding_window', limit: 4, windowMillis: 1000 }, [
    [100, 4, 0, 0], [200, 3, 1301, 0], [1500, 3, 1, 2], [1501, 3, 0, 0],
  ]],
  ['a bucket starts full and refills continuously', { kind: 'token_bucket', limit: 3, windowMillis: 1000, burst: 5 }, [
    [0, 5, 0, 0], [0, 1, 334, 0], [334, 1, 0, 0], [666, 1, 1, 0], [667, 1, 0, 0], [1000, 1, 0, 0], [60_000, 1, 0, 4],
  ]],
  ['a bucket of one a day', { kind: 'token_bucket', limit: 1, windowMillis: DAY, burst: 1 }, [
    [0, 1, 0, 0], [DAY - 1, 1, 1, 0], [DAY, 1, 0, 0],
  ]],
  ['slots free one by one as they expire', { kind: 'concurrency', limit: 2, holdMillis: 500 }, [
    [0, 1, 0, 1], [100, 1, 0, 0], [200, 1, 300, 0], [500, 1, 0, 0], [550, 1, 50, 0], [2000, 1, 0, 1],
  ]],
  ['a daily quota ends at midnight UTC', { kind: 'calendar_quota', limit: 5, period: 'day' }, [
    [0, 5, 0, 0], [1000, 1, DAY / 2 - 1000, 0], [DAY / 2, 2, 0, 3],
  ]],
])('%s', (_, spec, rows) => {
  expect(play(spec, rows)).toEqual(rows);
});

test('42 in the last minute and 18 in the first 15 s of this one is a rate of 49.5', () => {
  const limit = createLimit({ kind: 'sliding_window', limit: 50, windowMillis: 60_000 }, at(0));
  limit.take(42, at(0));
  limit.advance(at(75_000));
  limit.take(18, at(75_000));
  expect([limit.usage(at(75_000)), limit.remaining(at(75_000))]).toEqual([49.5, 1]);
});

describe('a bucket does not drift', () => {
  test.each([
    ['2,000 a second for 5 s', 2000, 1000, 1, 5000, 10_000],
    ['a million a second for 100 s', 1e6, 1000, 1, 100_000, 1e8],
    ['7 every 3 s for an hour', 7, 3000, 13, 3_600_012, 8400],
    ['3 a day for ten years', 3, DAY, 3_600_000, 3650 * DAY, 10_950],
    ['a billion a year for two years', 1e9 - 1, 366 * DAY, 3_600_000, 732 * DAY, 2e9 - 2],
  ])('%s', (_, rate, windowMillis, step, duration, refilled) => {
    const limit = createLimit({ kind: 'token_bucket', limit: rate, windowMillis, burst: rate }, at(0));
    let granted = 0;
    for (let millis = 0; millis <= duration; millis += step) {
      limit.advance(at(millis));
      const room = limit.remaining(at(millis));
      limit.take(room, at(millis));
      granted += room;
    }
    expect(granted).toBe(refilled + rate);
  });
});

test('a late refund to a bucket does not return tokens that were refilled and spent again', () => {
  const limit = createLimit({ kind: 'token_bucket', limit: 10, windowMillis: 1000, burst: 10 }, at(0));
  limit.take(10, at(0));
  limit.advance(at(900));
  limit.take(9, at(900));
  limit.refund({ cost: 10, at: START }, at(900));
  expect(limit.remaining(at(900))).toBe(1);
});

describe.each(['UTC', 'Pacific/Kiritimati', 'America/St_Johns'])('calendar periods under TZ=%s', (zone) => {
  test.each([
    ['month', '2031-01-31T23:59:59.999Z', '2031-01-01', '2031-02-01'],
    ['month', '2032-02-29T12:00Z', '2032-02-01', '2032-03-01'],
    ['month', '2031-02-28T12:00Z', '2031-02-01', '2031-03-01'],
    ['month', '2031-12-31T23:00Z', '2031-12-01', '2032-01-01'],
    ['year', '2032-12-31T23:00Z', '2032-01-01', '2033-01-01'],
    ['week', '2027-01-03T23:59Z', '2026-12-28', '2027-01-04'],
    ['week', '2027-01-04T00:00Z', '2027-01-04', '2027-01-11'],
    ['hour', '2031-03-09T07:59Z', '2031-03-09T07:00Z', '2031-03-09T08:00Z'],
  ])('a %s quota used up at %s is free again when the period ends', (period, moment, start, end) => {
    vi.stubEnv('TZ', zone);
    const [used, ends] = [Date.parse(moment), Date.parse(end)];
    expect(periodAt(period, used)).toEqual({ start: Date.parse(start), end: ends });
    const limit = createLimit({ kind: 'calendar_quota', limit: 5, period }, { now: 0, wall: used });
    limit.take(5);
    const remainingAt = (wall) => {
      limit.advance({ now: 0, wall });
      return limit.remaining();
    };
    expect([remainingAt(ends - 1), remainingAt(ends)]).toEqual([0, 5]);
  });
});
