import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDuration, parseDuration } from '../../src/base/duration.js';
import { parseConfig } from '../../src/config/parse.js';
import { readRate } from '../../src/config/rate-text.js';

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const parse = (text, name = 'c.yaml') => parseConfig(Buffer.from(text), name);
const rule = (fields) => parse(`keys:\n  - match: "a:*"\n    ${fields.replaceAll('\n', '\n    ')}\n`);

test.each([
  ['0', 0],
  ['250ms', 250],
  ['90s', 90 * SECOND],
  ['1h30m', 90 * MINUTE],
  ['1H30M', 90 * MINUTE],
  [' 1 hour and 30 Minutes ', 90 * MINUTE],
  ['1.5h', 90 * MINUTE],
  ['1.1s', 1100],
  ['0.250s', 250],
  ['2w', 14 * DAY],
])('the duration %j', (text, millis) => {
  expect(parseDuration(text)).toBe(millis);
});

test.each([
  ['60', '--for needs a unit of time in "60", such as 60s or 60ms.'],
  ['5M', 'M could be minutes or months'],
  ['1.500s', '1.500 could be 1.5 or 1500'],
  ['2 months', 'give days, such as 60d'],
  ['0.5ms', 'a whole number of milliseconds'],
  ...['', '-1s', '1h30', '30m1h', '1,5h', '1h,500ms0', '1e3s', '1 fortnight', '1:30'].map((text) => [
    text,
    'needs a duration such as 90s',
  ]),
])('%j is no duration', (text, message) => {
  expect(() => parseDuration(text, '--for')).toThrow(message);
});

test('a printed duration is short, and reads back as it was', () => {
  expect([0, 1500, 90 * MINUTE, 30 * DAY].map(formatDuration)).toEqual(['0s', '1s500ms', '1h30m', '30d']);
  const readsBack = (millis) => parseDuration(formatDuration(millis)) === millis;
  fc.assert(fc.property(fc.integer({ min: 0, max: 366 * DAY }), readsBack), { seed: 1 });
});

test.each([
  ['10/second', 10, SECOND],
  ['10 r/s', 10, SECOND],
  ['10R/S', 10, SECOND],
  ['60 RPM', 60, MINUTE],
  ['1,000 per hour', 1000, HOUR],
  ['1\u202f000 requests an hour', 1000, HOUR],
  ['1_000_000/d', 1_000_000, DAY],
  ['5 / 15 min', 5, 15 * MINUTE],
  ['5 every 1h30m', 5, 90 * MINUTE],
  ['1.1k/m', 1100, MINUTE],
  ['2M/Month', 2_000_000, 'month'],
  ['0/s', 0, SECOND],
])('the rate %j', (text, limit, window) => {
  expect(readRate(text)).toEqual({ limit, window });
});

test('limits become plain data, each with a name', async () => {
  const { value, warnings } = await rule(`limits:
  - 5/15m
  - { rate: 100/s, algorithm: token_bucket, burst: 300 }
  - { Name: daily, rate: 1000000/d, algorithm: calendarQuota, timeZone: Europe/Berlin }
  - { rate: 9/month, algorithm: calendar_quota }
  - { rate: 200000/60s, unit: tokens, algorithm: sliding_window, shadow: yes }
block_for: 1h`);
  expect(warnings).toEqual([]);
  expect(value.keys[0].block_for).toBe(HOUR);
  expect(value.keys[0].limits).toStrictEqual([
    { name: '15m', spec: { kind: 'fixed_window', limit: 5, windowMillis: 15 * MINUTE } },
    { name: '1s', spec: { kind: 'token_bucket', limit: 100, windowMillis: SECOND, burst: 300 } },
    { name: 'daily', spec: { kind: 'calendar_quota', limit: 1e6, period: 'day', timeZone: 'Europe/Berlin' } },
    { name: '1mo', spec: { kind: 'calendar_quota', limit: 9, period: 'month' } },
    {
      name: 'tokens/1m',
      spec: { kind: 'sliding_window', limit: 200_000, windowMillis: MINUTE },
      unit: 'tokens',
      shadow: true,
    },
  ]);
});

test.each([
  ['limits: [1,000/h]', 'write 1,000/h as 1000/h'],
  ['limits: [1,500/h]', 'write 1,000/h as 1000/h'],
  ['limits: [{ rate: 1,500/h }]', 'write 1,000/h as 1000/h'],
  ['limits: [1.000/h]', '1.000 could be 1 or 1000'],
  ['limits: [5/M]', 'M could be minutes or months'],
  ['limits: [0.5/s]', 'lengthen the window'],
  ['limits: ["1,5/s"]', 'needs a plain whole number'],
  ['limits: [9 tokens/m]', 'add unit: tokens'],
  ['limits: [5/5ms]', 'needs a window from 10ms to 366d'],
  ['limits: [5/60]', 'such as 60s or 60ms'],
  ['limits: [5/month]', 'algorithm: calendar_quota }, or 5/30d'],
  ['limits: 10/s, 100/h', 'make a list'],
  ['limits: []', 'set unlimited to true'],
  ['limits: [1/s, 2/1000ms]', 'limits[1] is called "1s", like an earlier limit'],
  [`limits: [${[1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => `1/${n}s`)}]`, 'at most 8 limits'],
  ['limits: [{ name: x }]', 'limits[0].rate is missing'],
  ['limits: [{ rate: 1/s, name: "a,b" }]', 'limits[0].name must be 1 to 64 printable ASCII'],
  ['limits: [{ rate: 1/s, unit: a b }]', 'limits[0].unit must be 1 to 32 letters'],
  ['limits: [{ rate: 1/s, burst: 5 }]', 'burst needs algorithm: token_bucket'],
  ['limits: [{ rate: 1/d, time_zone: UTC }]', 'time_zone needs algorithm: calendar_quota'],
  ['limits: [{ rate: 1/2d, algorithm: calendar_quota }]', 'must be per second, minute'],
  ['limits: [{ rate: 1/d, algorithm: calendar_quota, time_zone: Berlin }]', 'such as Europe/Berlin'],
  ['limits: [1/s]\nwindow_millis: 500', 'c.yaml:4: keys[0].window_millis cannot stand beside limits'],
  ['block_for: 3600', 'block_for needs a unit of time'],
  ['block_for: 400d', 'block_for must be at most 366d'],
  ['key_pattern: a\nlimits: [1/s]', 'match cannot stand beside key_pattern'],
  ['deny: true\nunlimited: true', 'deny cannot stand beside unlimited'],
  ['networks: [10.0.0/8]', 'networks[0] must be an address or a network'],
  ['networks: [10.0.0.0/33]', 'networks[0] must be an address or a network'],
])('%j is refused, with the fix', async (fields, message) => {
  await expect(rule(fields)).rejects.toThrow(message);
});

test.each([
  ['{ networks: [10.0.0.0/8], deny: ~ }', 'networks is all that the rule has'],
  ['{ match: a, limits: [0/s] }', 'write deny: true'],
  ['{ key_pattern: "free:*" }', 'write match: "free:*"'],
  ['{ key_pattern: 10.0.0.0/8 }', 'write networks: ["10.0.0.0/8"]'],
  ['{ match: "ip:2001:db8::/32", deny: true }', 'write networks: ["2001:db8::/32"]'],
  ['{ match: "free:.*", deny: true }', 'only * is special'],
  ['{ networks: [10.0.0.1/8], deny: true }', 'covers its whole network'],
  ['{ match: "*", networks: ~, deny: true }', 'applies to every address'],
  ['{ match: "a:*", limits: 9/s }, { match: "*", limits: 5/s, shadow: true }', 'keys[1].shadow switches off'],
  [
    '{ match: "*", limits: 9/s }, { key_pattern: a, limits: [{ rate: 5/s, shadow: true }] }',
    'keys[1].limits switches off the limit of keys[0]',
  ],
])('%s is a warning', async (rules, message) => {
  expect((await parse(`keys: [${rules}]`)).warnings).toEqual([expect.stringContaining(message)]);
});

test.each([
  '{ match: "a:*", limits: 9/s }, { match: "b:*", limits: 5/s, shadow: true }',
  '{ match: "a:*", limits: 9/s }, { match: "a:1", limits: [9/s, { name: trial, rate: 5/s, shadow: true }] }',
  '{ key_pattern: "ip:2001:db8::/64" }, { match: "api.*", deny: true }, { networks: 10.0.0.1, deny: true }',
])('%s is no warning', async (rules) => {
  expect((await parse(`keys: [${rules}]`)).warnings).toEqual([]);
});
