import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { ROOT, run } from '../support/weir.js';

test('the example overloads its target, stays within capacity, and draws four lines', async () => {
  const out = join(tempDir(), 'chart.svg');
  const args = `--import tsx examples/leases/main.ts --clients 100 --seconds 10 --out ${out}`;
  const { code, stdout, stderr } = await run(process.execPath, args.split(' '), {
    cwd: ROOT,
    timeout: 40_000,
  });
  expect([code, stderr]).toEqual([0, '']);
  const rows = stdout.match(/^( +\d+){4}$/gm).map((row) => row.trim().split(/ +/).map(Number));
  const [wants, granted, rate] = [1, 2, 3].map((column) => Math.max(...rows.map((row) => row[column])));
  expect(wants).toBeGreaterThan(325);
  expect(granted).toBeLessThanOrEqual(250);
  expect(rate).toBeGreaterThan(0);
  expect(readFileSync(out, 'utf8').match(/<polyline points="[\d., ]+"/g)).toHaveLength(4);
});
