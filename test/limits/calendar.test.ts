import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CYCLE_LENGTHS, cycleAt, isTimeZone, periodAt } from '../../src/limits/calendar.js';

const span = (start, end) => ({ start: Date.parse(start), end: Date.parse(end) });

test.each([
  ['second', undefined, '2026-03-01T10:20:30Z', '2026-03-01T10:20:31Z'],
  ['minute', 'Asia/Kathmandu', '2026-03-01T10:20Z', '2026-03-01T10:21Z'],
  ['hour', 'Asia/Kathmandu', '2026-03-01T10:00+05:45', '2026-03-01T11:00+05:45'],
  ['week', undefined, '2026-12-28T00:00Z', '2027-01-04T00:00Z'],
  ['month', '+08:00', '2028-02-01T00:00+08:00', '2028-03-01T00:00+08:00'],
  ['year', '-03:30', '2026-01-01T00:00-03:30', '2027-01-01T00:00-03:30'],
  // Days of 23 and 25 hours, and both of the hours that are called 01:00.
  ['day', 'America/New_York', '2026-03-08T00:00-05:00', '2026-03-09T00:00-04:00'],
  ['day', 'America/New_York', '2026-11-01T00:00-04:00', '2026-11-02T00:00-05:00'],
  ['hour', 'America/New_York', '2026-11-01T01:00-04:00', '2026-11-01T01:00-05:00'],
  ['hour', 'America/New_York', '2026-11-01T01:00-05:00', '2026-11-01T02:00-05:00'],
  // Midnight is skipped; comes twice; is followed by more of the day before; a whole day is skipped.
  ['day', 'America/Havana', '2024-03-10T01:00-04:00', '2024-03-11T00:00-04:00'],
  ['day', 'America/Havana', '2024-11-03T00:00-04:00', '2024-11-04T00:00-05:00'],
  ['day', 'America/St_Johns', '2010-11-07T00:00-02:30', '2010-11-08T00:00-03:30'],
  ['day', 'Pacific/Apia', '2011-12-29T00:00-10:00', '2011-12-31T00:00+14:00'],
  // The clocks move by half an hour.
  ['hour', 'Australia/Lord_Howe', '2024-10-06T01:00+10:30', '2024-10-06T03:00+11:00'],
  ['hour', 'Australia/Lord_Howe', '2024-04-07T01:00+11:00', '2024-04-07T02:00+10:30'],
])('a %s in %s runs from %s to %s', (period, zone, from, to) => {
  const { start, end } = span(from, to);
  for (const wall of [start, Math.min(start + 1_800_000, end - 1), end - 1]) {
    expect(periodAt(period, end, zone).start).toBe(end);
    expect(periodAt(period, wall, zone)).toEqual({ start, end });
  }
});

test.each([
  ['month', '2026-03-01T00:00+08:00', '+08:00', '2026-05-01T00:00+08:00', '2026-06-01T00:00+08:00'],
  ['month', '2026-01-31T09:00+01:00', 'Europe/Paris', '2026-02-28T09:00+01:00', '2026-03-31T09:00+02:00'],
  ['day', '2026-01-01T02:30+01:00', 'Europe/Paris', '2026-03-29T03:00+02:00', '2026-03-30T02:30+02:00'],
  ['week', '2026-01-04T02:30+01:00', 'Europe/Paris', '2026-10-25T02:30+02:00', '2026-11-01T02:30+01:00'],
  ['month', '1969-12-15T12:00Z', undefined, '2026-01-15T12:00Z', '2026-02-15T12:00Z'],
])('a %s anchored at %s in %s runs from %s to %s', (every, anchor, timeZone, from, to) => {
  const rule = { every, anchor: Date.parse(anchor), timeZone };
  expect(cycleAt(rule, Date.parse(to) - 1)).toEqual(span(from, to));
});

test('in every zone, periods and cycles follow one another with no gap or overlap', () => {
  const time = fc.integer({ min: 1e11, max: 4e12 });
  const zone = fc.constantFrom(...Intl.supportedValuesOf('timeZone'));
  fc.assert(
    fc.property(fc.constantFrom(...CYCLE_LENGTHS), zone, time, time, (every, timeZone, anchor, wall) => {
      for (const at of [
        (time) => periodAt('hour', time, timeZone),
        (time) => periodAt(every, time, timeZone),
        (time) => cycleAt({ every, anchor, timeZone }, time),
      ]) {
        const { start, end } = at(wall);
        expect([start <= wall, wall < end, at(start - 1).end, at(end).start]).toEqual([
          true,
          true,
          start,
          end,
        ]);
      }
      expect(cycleAt({ every, anchor, timeZone }, anchor).start).toBe(anchor);
    }),
    { seed: 5, numRuns: 500 },
  );
});

test('a time zone is an IANA name or an offset with a colon', () => {
  expect(
    ['UTC', 'europe/paris', 'Etc/GMT+5', '+08:00', '-00:30'].filter((name) => !isTimeZone(name)),
  ).toEqual([]);
  expect(['', 'Mars/Olympus', '+8', '+0800', '+24:00', ' UTC'].filter(isTimeZone)).toEqual([]);
  expect(() => periodAt('day', 0, 'Mars/Olympus')).toThrow('not a time zone');
});
