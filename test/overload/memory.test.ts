import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fitted, workerHeapMib } from '../../src/base/memory.js';
import { tempFile } from '../support/cleanup.js';
import { HOUR, startWeir } from '../support/weir.js';

test.for([
  [{ allowedMib: 65_536 }, 2_000_000, 4096],
  [{ allowedMib: 4096 }, 2_000_000, 3072],
  [{ allowedMib: 2048 }, 950_000, 1474],
  [{ allowedMib: 1024 }, 420_000, 674],
  [{ allowedMib: 512 }, 160_000, 274],
  [{ allowedMib: 128 }, 10_000, 64],
])('%o has room for %i keys, and a heap of %i MiB', ([memory, keys, heap]) => {
  expect([fitted(2_000_000, memory), workerHeapMib(memory)]).toEqual([keys, heap]);
});

const container = (mib) =>
  `--require ${tempFile('limit.cjs', `process.constrainedMemory = () => ${mib * 2 ** 20};`)}`;
const boundsOf = async (weir) =>
  Object.fromEntries((await weir.get('/v1/status')).json.budgets.map(({ name, max }) => [name, max]));

test.for([
  ['a container of 512 MiB', () => container(512), 160_000],
  ['a heap flag', () => '--max-old-space-size=96', 47_000],
])('under %s, one worker meets the default bounds first, and forgets no key', async ([, options, keys]) => {
  const config = {
    keys: [{ key_pattern: '^held', key_pattern_is_regex: true, max_concurrent: 1, hold_millis: HOUR }],
  };
  const weir = await startWeir(`-m 1 -w ${HOUR}`, { config, env: { NODE_OPTIONS: options() } });
  const bounds = await boundsOf(weir);
  expect(bounds.keys).toBe(keys);
  expect(weir.lines.join()).toContain(`"max_keys":${keys}`);
  expect(await weir.statuses('limited', 2)).toEqual([200, 429]);
  // Each character of these keys takes two bytes of heap.
  const fill = async (prefix, count) => {
    let last;
    for (let from = 0; from <= count; from += 5000) {
      const items = Array.from({ length: 5000 }, (_, i) => ({
        key: `${prefix}-ł-${from + i}`.padEnd(255, '.'),
      }));
      last = (await weir.post('/v1/batch', items)).json.at(-1);
    }
    return last.error?.code;
  };
  expect(await fill('held', bounds.holds)).toBe('too_many_holds');
  expect(await fill('key', bounds.keys - bounds.holds)).toBe('too_many_keys');
  expect((await weir.take('limited')).status).toBe(429);
  expect((await weir.get('/v1/status')).json.workers.restarts).toBe(0);
  if (process.platform !== 'linux') return;
  const peakKib = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${weir.child.pid}/status`, 'utf8'))[1]);
  expect(peakKib / 1024).toBeLessThan(512);
});

test('a bound that is given is kept, whatever the memory', async () => {
  const weir = await startWeir('--max-keys 900000', { env: { NODE_OPTIONS: container(512) } });
  expect(await boundsOf(weir)).toMatchObject({ keys: 900_000, holds: 40_000, waiters: 8100, leases: 40_000 });
});
