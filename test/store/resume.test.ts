import { expect, test } from 'vitest';
import { shiftBetween } from '../../src/base/clock.js';
import { tempDir } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { namedState, YEARLY } from '../support/projects.js';
import { startRedis } from '../support/redis.js';
import { runWeir, startWeir } from '../support/weir.js';

const YEAR = 365 * 86_400_000;
const config = {
  keys: [
    { key_pattern: 'sliding', algorithm: 'sliding_window' },
    { key_pattern: 'bucket', algorithm: 'token_bucket' },
    { key_pattern: 'slots', max_concurrent: 1, hold_millis: YEAR },
  ],
  limits: [
    YEARLY,
    { id: 'open', type: 1, limit: 1, expires: 3600 },
    { id: 'pace', type: 2, rate: 3, refresh: 864_000 },
  ],
};

test.for(['SQLite', 'Redis'])(
  'on %s, counts, holds and checks resume after a clean stop, on other workers',
  async (kind, context) => {
    const env = {
      DATA_DIR: tempDir(),
      REDIS_URL: kind === 'Redis' ? (await startRedis(context)).url : undefined,
    };
    const start = (args) => startWeir(`-w ${YEAR} ${args}`, { config, env });
    const before = await start('-m 5 --workers 3');
    const many = (cost) => Array.from({ length: 1000 }, (_, i) => ({ key: `key-${i}`, cost }));
    await before.post('/v1/batch', many(4));
    await times(3, (i) => before.take(['sliding?cost=3', 'bucket?cost=3', 'asked?maxRequests=2'][i]));
    const hold = (await before.take('slots')).text;
    const { request_id } = (await before.post('/state/check', { ann: ['open', 'pace', 'data'] })).json;
    expect(await before.stop('SIGINT')).toBe(0);

    const after = await start('-m 6 --workers 2');
    expect(
      (await after.post('/v1/batch', many(1))).json.filter(({ remaining }) => remaining === 1),
    ).toHaveLength(1000);
    const remaining = async (key) => (await after.take(key)).headers['x-ratelimit-remaining'];
    expect([await remaining('sliding'), await remaining('bucket'), await remaining('asked')]).toEqual([
      '2',
      '2',
      '0',
    ]);
    expect((await after.take('slots')).status).toBe(429);
    expect((await after.delete(`/rate/slots/${hold}`)).text).toBe('released');
    const named = () =>
      times(3, async (i) => (await namedState(after, 'ann', ['open', 'pace', 'data'][i])).remaining);
    expect(await named()).toEqual(['0', '2', '900']);
    await after.post('/request/finish', { request_id, resources: { mb: 7 } });
    expect(await named()).toEqual(['1', '2', '893']);

    await after.stop();
    expect((await (await start('')).take('slots')).status).toBe(200);
  },
);

test.each([
  ['both clocks agree', { now: 9003, wall: 9000 }, 0],
  ['the first process had drifted', { now: 9000, wall: 9500 }, -500],
  ['the wall clock went back', { now: 1000, wall: 1000 }, -4000],
])('when %s, saved times move as they should', (_, present, shift) => {
  expect(shiftBetween({ now: 5000, wall: 5000 }, present)).toBe(shift);
});

test('a start that fails leaves the saved counts for the next', async () => {
  const args = ['--data-dir', tempDir(), '-m', 1, '-w', YEAR];
  const [before, neighbour] = await Promise.all([startWeir(args), startWeir()]);
  await before.take('k');
  await before.stop('SIGINT');
  expect((await runWeir([...args, '-p', neighbour.port])).code).toBe(1);
  expect((await (await startWeir(args)).take('k')).status).toBe(429);
});
