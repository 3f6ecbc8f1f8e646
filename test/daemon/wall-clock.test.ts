import { renameSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tempDir, tempFile } from '../support/cleanup.js';
import { HOUR, startWeir } from '../support/weir.js';

const DAY = 24 * HOUR;
const NOON = Date.UTC(2040, 5, 15, 12);

/** A preload under which every thread's `Date.now()` is what `set` last said. */
function wallClock() {
  const file = tempFile('now', String(NOON));
  const preload = tempFile(
    'clock.cjs',
    `Date.now = () => Number(require('node:fs').readFileSync(${JSON.stringify(file)}));`,
  );
  const set = (millis) => {
    writeFileSync(`${file}.new`, String(millis));
    renameSync(`${file}.new`, file);
  };
  return { env: { NODE_OPTIONS: `--require ${preload}`, TZ: 'Pacific/Kiritimati' }, set };
}

test('rate windows, buckets, slots and waiters do not notice the wall clock stepping either way', async () => {
  const { env, set } = wallClock();
  const keys = [
    { key_pattern: 'sliding', algorithm: 'sliding_window', window_millis: 300 * DAY },
    { key_pattern: 'bucket', algorithm: 'token_bucket' },
    { key_pattern: 'slots', max_requests_per_window: 99, max_concurrent: 1, hold_millis: HOUR },
    { key_pattern: 'brief', window_millis: 200 },
  ];
  const weir = await startWeir(`-m 1 -w ${HOUR}`, { env, config: { keys } });
  const statuses = () =>
    Promise.all(['fixed', 'sliding', 'bucket', 'slots'].map(async (key) => (await weir.take(key)).status));
  expect(await statuses()).toEqual([200, 200, 200, 200]);
  for (const days of [900, -900]) {
    await weir.take('brief');
    const waiter = weir.take('brief?canWait=true');
    set(NOON + days * DAY);
    expect([await statuses(), (await waiter).status]).toEqual([[429, 429, 429, 429], 200]);
    expect((await weir.take('fixed')).headers['retry-after']).toMatch(/^3[56]\d\d$/);
  }
});

test('a calendar period is not granted twice when the clock steps back, nor after a restart', async () => {
  const { env, set } = wallClock();
  const options = {
    env,
    cwd: tempDir(),
    config: { limits: [{ id: 'daily', type: 'QUOTA', limit: 5, resource: 'mb', period_bucket: 'DAY' }] },
  };
  let weir = await startWeir('', options);
  const useUp = async () => {
    const { allowed, request_id } = (await weir.post('/state/check', { k: ['daily'] })).json;
    if (allowed)
      expect((await weir.post('/request/finish', { request_id, resources: { mb: 5 } })).status).toBe(200);
    return allowed;
  };
  const at = async (days) => {
    set(NOON + days * DAY);
    return [await useUp(), await useUp()];
  };
  expect([await at(0), await at(-1), await at(1), await at(0), await at(1)].map(([first]) => first)).toEqual([
    true,
    false,
    true,
    false,
    false,
  ]);
  await weir.stop();
  set(NOON);
  weir = await startWeir('', options);
  expect([await at(0), await at(1), await at(2)]).toEqual([
    [false, false],
    [false, false],
    [true, false],
  ]);
});
