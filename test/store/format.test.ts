import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startReceiver } from '../quotas/receiver.js';
import { tempDir } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { namedState, outcome, wallClock } from '../support/projects.js';
import { startRedis } from '../support/redis.js';
import { ROOT, startWeir } from '../support/weir.js';
import { runSql } from './database.js';

// The fixtures are dumps of what release 0.1.0 wrote, and never change. Each `.sql` is a data directory, which beside
// Redis holds only saved counts. Each `.json` has what that daemon answered and, for Redis, the commands that fill it.

const YEAR = 365 * 86_400_000;
const keys = [
  { key_pattern: 'sliding', algorithm: 'sliding_window' },
  { key_pattern: 'bucket', algorithm: 'token_bucket' },
  { key_pattern: 'slots', max_concurrent: 1, hold_millis: YEAR },
];

const fixture = (name, format = 1) =>
  readFileSync(join(ROOT, `test/fixtures/format-${format}`, name), 'utf8');

test.for(['sqlite', 'redis'])('a store of format 1 in %s is opened whole', async (kind, context) => {
  const made = JSON.parse(fixture(`${kind}.json`));
  const directory = tempDir();
  runSql(directory, fixture(`${kind}.sql`));
  const redis = made.commands && (await startRedis(context));
  for (const command of made.commands ?? []) await redis.call(...command);
  const receiver = await startReceiver(204);
  const clock = wallClock(new Date(Date.parse(made.time) + 10_000).toISOString());
  const weir = await startWeir(`-m 5 -w ${YEAR}`, {
    config: { keys },
    env: { ...clock.env, ...receiver.env, DATA_DIR: directory, REDIS_URL: redis?.url },
  });
  for (const [path, json] of Object.entries(made.answers)) expect((await weir.get(path)).json).toEqual(json);
  // On a busy machine, an event may overtake the one before it.
  await expect.poll(() => receiver.taken.map(({ id }) => id).sort()).toEqual(made.events.toSorted());

  const spend = (body, headers) =>
    weir.post('/v1/spend', body, { headers: { 'x-access-key': made.access_key, ...headers } });
  const repeated = await spend({ cost: 12, user: 'ann' }, { 'idempotency-key': 'first' });
  expect(repeated.headers['idempotent-replayed']).toBe('true');
  expect(outcome(await spend({}, { 'x-access-key': made.disabled_key }))).toBe('401 invalid_access_key');
  expect(outcome(await spend({ cost: 19 }))).toBe('429 rate_limited');
  expect((await spend({ cost: 1 })).json.usage).toEqual({ valid: 10, over: 3, limited: 9 });
  expect(weir.logged('A threshold was reached')).toEqual([]);

  const taken = await times(3, (i) => weir.take(['fixed', 'sliding', 'bucket'][i]));
  expect(taken.map(({ headers }) => headers['x-ratelimit-remaining'])).toEqual(['1', '1', '1']);
  expect((await weir.delete(`/rate/slots/${made.hold}`)).text).toBe('released');
  const named = () =>
    times(3, async (i) => (await namedState(weir, 'ann', ['open', 'pace', 'data'][i])).remaining);
  expect(await named()).toEqual(['0', '2', '860']);
  await weir.post('/request/finish', { request_id: made.request_id, resources: { mb: 7 } });
  expect(await named()).toEqual(['1', '2', '853']);
});

// Counts of format 2, as two workers left them in a data directory: at a clean stop, and at kill -9 with checkpoints on.

test.for(['clean-stop', 'checkpoint'])('the counts of a %s in format 2 are opened whole', async (kind) => {
  const made = JSON.parse(fixture(`${kind}.json`, 2));
  const directory = tempDir();
  runSql(directory, fixture(`${kind}.sql`, 2));
  const clock = wallClock(new Date(Date.parse(made.time) + 10_000).toISOString());
  const weir = await startWeir('', {
    config: JSON.parse(fixture('config.json', 2)),
    env: { ...clock.env, DATA_DIR: directory },
  });
  const explain = async (key) => (await weir.get(`/v1/explain?key=${key}`)).json;
  const used = async (key) => (await explain(key)).limits.map((limit) => limit.used);
  const reason = async (key) => (await weir.post('/v1/take', { keys: [key] })).json.reason;
  const settle = async (key, id) =>
    (await weir.post('/v1/settle', { keys: [key], id, cost: 1 })).json.settled;

  expect([await used('plan:ann'), await used('plan:reset')]).toEqual([
    [3, 3],
    [0, 0],
  ]);
  expect([await reason('login:bob'), await reason('plan:paused')]).toEqual(['blocked', 'paused']);
  expect((await explain('plan:raised')).override.reason).toBe('a launch');
  expect((await weir.take('plan:raised')).headers['x-ratelimit-remaining']).toBe('48');
  expect([await settle('plan:open', made.grant), await used('plan:open')]).toEqual([true, [1, 1]]);
  expect([await settle('plan:settled', made.settled), await used('plan:settled')]).toEqual([false, [2, 2]]);
  expect((await weir.take('slots')).status).toBe(429);
  expect((await weir.delete(`/rate/slots/${made.hold}`)).text).toBe('released');
  expect((await namedState(weir, 'ann', 'open')).remaining).toBe('0');
  await weir.post('/request/finish', { request_id: made.request_id });
  expect((await namedState(weir, 'ann', 'open')).remaining).toBe('1');
});
