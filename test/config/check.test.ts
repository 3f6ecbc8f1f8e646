import { expect, test } from 'vitest';
import { parseConfig } from '../../dist/config/parse.js';
import { tempFile } from '../support/cleanup.js';
import { runWeir } from '../support/weir.js';

test('check reads a list of default limits, and names its faults', async () => {
  const check = (limit) => runWeir(['check', tempFile('limits.json', JSON.stringify([limit]))]);
  const [good, bad] = await Promise.all([
    check({ id: 'a', type: 'CONCURRENT', limit: 2 }),
    check({ id: 'a', type: 'THROTTLE', rate: 2 }),
  ]);
  expect([good.code, good.stdout]).toEqual([0, expect.stringContaining('is valid: it has 1 named limit,')]);
  expect([bad.code, bad.stderr]).toEqual([
    1,
    expect.stringContaining('limits.json:1: [0].refresh is missing'),
  ]);
});

test('check passes a file that 0.1.0 passed, and gives its hints', async () => {
  const rules = [
    '{key_pattern: "a*", max_requests_per_window: 5}',
    '{key_pattern: 10.0.0.0/8, max_requests_per_window: 5}',
    '{key_pattern: "a*", max_requests_per_window: 3, shadow: true}',
  ];
  const { code, stdout, stderr } = await runWeir(['check', tempFile('c.yaml', `keys: [${rules}]`)]);
  expect([code, stdout]).toEqual([0, expect.stringContaining('is valid: it has 3 rules for keys.')]);
  expect(stderr).toMatch(/hint: .*\* and all.*hint: .*looks like a network.*hint: .*switches off/s);
});

test.each([
  ['user:partner', { match: 'user:*' }, true],
  ['user:*:search', { match: 'user:*' }, true],
  ['a', { match: 'a' }, true],
  ['aa', { match: 'a' }, false],
  ['user:*', { match: 'user:partner' }, false],
  ['user:*', { match: 'user:1*' }, false],
  ['ip:*', { match: '*', networks: ['10.0.0.0/8'] }, false],
  ['user:partner', { match: 'user:*', limits: undefined, max_concurrent: 2 }, false],
])('limits for %s before the rule %j get a hint that they are replaced: %s', async (match, later, hinted) => {
  const keys = [
    { match, limits: ['100/s'] },
    { limits: ['3/m'], ...later },
  ];
  const { warnings, onlyHints } = await parseConfig(Buffer.from(JSON.stringify({ keys })), 'c.json');
  expect(warnings).toEqual(
    hinted ? [expect.stringContaining('keys[0].limits has no effect, as keys[1]')] : [],
  );
  expect(onlyHints).toBe(hinted || undefined);
});
