import { beforeEach, expect, test } from 'vitest';
import { HISTORY_SECONDS, MAX_RULE_LABELS, Tally } from '../../src/actors/keys/tally.js';
import { Outcome, Verdict } from '../../src/limits/verdict.js';
import { START, Timeline } from '../support/timeline.js';

let timeline;
let tally;
let clockReadings;

beforeEach(() => {
  let seed = 1;
  const { random } = Math;
  Math.random = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  timeline = new Timeline();
  clockReadings = 0;
  const clock = () => {
    clockReadings++;
    return timeline.time;
  };
  tally = new Tally({ clock, schedule: timeline.alarms });
  return () => {
    Math.random = random;
  };
});

const record = (key, outcome = 'granted', waited = undefined, rule = 'default') =>
  tally.record(key, rule, new Verdict(Outcome[outcome]), waited);
const read = () => tally.read({ keys: true }, timeline.time);

function flood(seconds, perSecond, keyOf) {
  for (let second = 0; second < seconds; second++) {
    for (let index = 0; index < perSecond; index++) record(keyOf(index));
    timeline.pass(1000);
  }
}

test('each answer counts once in its second, and is handed over once', () => {
  for (const outcome of ['granted', 'passed', 'shadowed', 'refused', 'queueFull', 'tooManyKeys'])
    record('k', outcome);
  timeline.pass(2500);
  record('k', 'granted', 10);
  record('k', 'timedOut', 11);
  record('k', 'cancelled', 60_001);
  const { seconds, waits, decisions } = read();
  expect(seconds).toEqual([
    { second: START / 1000, granted: 3, waited: 0, refused: 2, failed: 1 },
    { second: START / 1000 + 2, granted: 0, waited: 1, refused: 1, failed: 0 },
  ]);
  expect(waits).toEqual({ buckets: [0, 1, 1, ...Array(10).fill(0), 1], millis: 60_022 });
  expect(decisions).toContainEqual({ rule: 'default', outcome: Outcome.granted, count: 2 });

  record('k', 'refused');
  expect(read()).toMatchObject({
    decisions: [{ outcome: Outcome.refused, count: 1 }],
    seconds: [{ granted: 0, waited: 0, refused: 1 }],
    waits: { millis: 0 },
  });
});

test('rules and seconds are bounded while nobody reads, and an idle tally sets no alarm', () => {
  for (let rule = 0; rule < MAX_RULE_LABELS + 50; rule++) {
    record('k', 'granted', undefined, `rule-${rule}`);
    timeline.pass(1000);
  }
  const { decisions, seconds } = read();
  expect(decisions).toHaveLength(MAX_RULE_LABELS + 1);
  expect(decisions.at(-1)).toMatchObject({ rule: 'other', count: 50 });
  expect(seconds).toHaveLength(HISTORY_SECONDS);
  expect(timeline.alarms.size).toBe(0);
});

test('light traffic is counted exactly, for a minute', () => {
  flood(10, 500, (index) => (index < 400 ? 'a' : 'b'));
  expect(read().keys.all).toMatchObject({
    exact: true,
    total: 5000,
    top: [
      { key: 'a', count: 4000 },
      { key: 'b', count: 1000 },
    ],
  });
  timeline.pass(50_000);
  expect(read().keys.all).toMatchObject({ total: 0, top: [] });
});

test('in a flood of keys in a fixed order, a few samples find the busy ones and name no others', () => {
  flood(20, 50_000, (index) => (index % 10 === 0 ? 'tenth' : index % 50 === 1 ? 'fiftieth' : `key-${index}`));
  const { top, total, exact } = read().keys.all;
  expect(top.map(({ key }) => key)).toEqual(['tenth', 'fiftieth']);
  expect(top[0].count / 100_000).toBeCloseTo(1, 0.7);
  expect(top[1].count / 20_000).toBeCloseTo(1, 0.4);
  expect(total / 1_000_000).toBeCloseTo(1, 1);
  expect(exact).toBe(false);
  expect(clockReadings).toBeLessThan(15_000);
});

test('a flood hides neither one refusal within it nor one request after it', () => {
  flood(2, 100_000, () => 'busy');
  record('rare', 'refused');
  timeline.pass(1000);
  record('late');
  const { all, refused } = read().keys;
  expect(refused).toMatchObject({ exact: true, top: [{ key: 'rare', count: 1 }] });
  expect(all.recent[0].key).toBe('late');
});

test('more keys than a span holds make the counts estimates', () => {
  let next = 0;
  flood(5, 400, (index) => (index % 100 === 0 ? 'busy' : `key-${next++}`));
  const { top, exact } = read().keys.all;
  expect([top[0], exact]).toMatchObject([{ key: 'busy', count: 20 }, false]);
});
