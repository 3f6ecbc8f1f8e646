import { expect, test } from 'vitest';
import { tempFile } from '../support/cleanup.js';
import { runWeir } from '../support/weir.js';

test('check reads a list of default limits, and names its faults', async () => {
  const check = (limit) => runWeir(['check', tempFile('limits.json', JSON.stringify([limit]))]);
  const [good, bad] = await Promise.all([
    check({ id: 'a', type: 'CONCURRENT', limit: 2 }),
    check({ id: 'a', type: 'THROTTLE', rate: 2 }),
  ]);
  expect([good.code, good.stdout]).toEqual([0, expect.stringContaining('is valid: 1 named limits')]);
  expect([bad.code, bad.stderr]).toEqual([
    1,
    expect.stringContaining('limits.json:1: [0].refresh is missing'),
  ]);
});
