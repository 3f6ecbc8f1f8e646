import { expect, test, vi } from 'vitest';
import { takeKeys } from '../../src/actors/keys/across-keys.js';
import { requestId } from '../../src/limits/request-id.js';
import { isAllowed, Outcome } from '../../src/limits/verdict.js';
import { openKeys } from '../support/timeline.js';

// Where two features meet on one key.

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const fixed = (limit, windowMillis = HOUR) => [
  { name: 'main', spec: { kind: 'fixed_window', limit, windowMillis } },
];
const bucket = (limit) => [
  { name: 'main', spec: { kind: 'token_bucket', limit, windowMillis: MINUTE, burst: limit } },
];
const calendar = (limit, period, timeZone) => [
  { name: 'main', spec: { kind: 'calendar_quota', limit, period, timeZone } },
];

function open(limits, settings) {
  const opened = openKeys(settings);
  opened.configure({ match: '*', limits });
  return {
    ...opened,
    settle: (key, verdict, cost) => opened.call('settle', key, { id: requestId(verdict), cost }),
    first: (key) => opened.call('lookUp', key, { quotas: [] }).limits[0],
  };
}

test.each([
  ['a charge', ({ take }) => take('key', { cost: 1000, options: { mode: 'charge' } })],
  [
    'a settlement and a reload',
    ({ take, settle, configure }) => {
      configure({ match: '*', limits: bucket(99) });
      settle('key', take('key'), 1000);
      configure({ match: '*', limits: bucket(100) });
    },
  ],
])('a bucket that has repaid the debt of %s is empty, not full', (_, runUp) => {
  const here = open(bucket(100));
  runUp(here);
  here.line.pass(9 * MINUTE + 6000);
  const there = open(bucket(100));
  there.line.time = here.line.time;
  there.merge(here.pack());
  expect([here, there].map(({ first }) => first('key').remaining)).toEqual([10, 10]);
});

test('a new time zone gives nothing back of a day that had ended', () => {
  const { line, take, settle, configure, first } = open(calendar(10, 'day'));
  line.pass(11.9 * HOUR);
  const yesterday = take('key', { cost: 10 });
  line.pass(0.2 * HOUR);
  take('key', { cost: 10 });
  configure({ match: '*', limits: calendar(10, 'day', 'America/New_York') });
  expect(settle('key', yesterday, 0)).toBe('settled');
  expect(first('key').used).toBe(10);
});

test('a new day in a time zone is worked out once, not for each key', () => {
  const { line, take } = open(calendar(1, 'day', 'Europe/Berlin'));
  const keys = Array.from({ length: 100 }, (_, place) => `key${place}`);
  for (const key of keys) take(key);
  line.time = { now: line.time.now + 12 * HOUR, wall: line.time.wall + 12 * HOUR };
  take('early');
  const lookUps = vi.spyOn(Intl.DateTimeFormat.prototype, 'format', 'get');
  const outcomes = new Set(keys.map((key) => take(key).outcome));
  const count = lookUps.mock.calls.length;
  lookUps.mockRestore();
  expect([outcomes, count]).toEqual([new Set([Outcome.granted]), 0]);
});

test("the limits of a request stand in place of an earlier request's maxRequests", () => {
  const { take } = open(fixed(10));
  take('key', { maxRequests: 1000 });
  expect(take('key', { options: { limits: fixed(5) } }).limit).toBe(5);
  expect(take('key', { maxRequests: 7 }).limit).toBe(7);
});

test("where requests may not set rates, a caller's limits end with a restart, and Envoy's stay", () => {
  const before = open(fixed(10), { requestsCanSetRate: true });
  before.take('caller', { options: { limits: fixed(1000) } });
  before.take('envoy', { options: { limits: fixed(1000), label: 'envoy' } });
  const after = open(fixed(10), { requestsCanSetRate: false });
  after.merge(before.pack());
  expect(['caller', 'envoy'].map(after.first)).toMatchObject([
    { limit: 10, used: 1 },
    { limit: 1000, used: 1 },
  ]);
});

test('a take of several keys whose limits let the waiters through counts once', () => {
  const { line, keys, take, first } = open(fixed(1));
  take('a');
  take('a', { waitMillis: HOUR });
  const request = { keys: ['a', 'b'], cost: 1, priority: 0, waitMillis: 0, peek: false, limits: fixed(10) };
  const later = [];
  const access = { take: (each, reply) => void later.push(() => keys.take(each, line.time, reply)) };
  takeKeys(access, request, () => {});
  for (const step of later) step();
  expect([first('a').used, first('b').used]).toEqual([3, 1]);
});

test('a key whose bucket never refills is dropped like any other', () => {
  const { line, keys, take, configure } = openKeys();
  configure({ match: '*', limits: fixed(0, 1000) }, { match: '*', algorithm: 'token_bucket', burst: 5 });
  expect(take('key').outcome).toBe(Outcome.neverFits);
  line.pass(10_000);
  expect(keys.engine.table.size).toBe(0);
});

test('under a monthly quota a settlement takes room for an hour, and its grant is never given back', () => {
  const here = open(calendar(100, 'month'));
  const grant = here.take('key', { cost: 10 });
  here.settle('key', grant, 5);
  here.line.time = { now: here.line.time.now + HOUR, wall: here.line.time.wall + HOUR };
  const there = open(calendar(100, 'month'));
  there.line.time = here.line.time;
  there.merge(here.pack());
  for (const { line, take, release, first } of [here, there]) {
    expect(line.budgets.releases.used).toBe(0);
    expect(release('key', grant)).toMatch(/^ignored/);
    expect(release('key', take('key'))).toBe('released');
    expect(first('key').used).toBe(5);
  }
});

test('a new key can settle out of order when busy keys have used up the room for settlements', () => {
  const { line, take, settle } = open(fixed(100));
  line.budgets.releases.add(line.budgets.releases.max);
  const grants = Array.from({ length: 20 }, () => take('key')).reverse();
  expect(new Set(grants.map((grant) => settle('key', grant, 2)))).toEqual(new Set(['settled']));
});

test("Envoy's refused hits run up no debt in the bucket of an override", () => {
  const { line, take, call } = open(fixed(10));
  const hit = () => take('key', { options: { limits: fixed(10, MINUTE), label: 'envoy', mode: 'charge' } });
  call('override', 'key', { settings: { limits: bucket(60) }, millis: HOUR });
  for (let sent = 0; sent < 500; sent++) hit();
  line.pass(1000);
  expect([hit(), hit()].map(({ outcome }) => isAllowed(outcome))).toEqual([true, false]);
});
