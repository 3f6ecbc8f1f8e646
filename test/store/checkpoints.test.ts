import { join } from 'node:path';
import Database from 'libsql';
import { expect, test } from 'vitest';
import { config as base, FLAGS, LIMIT, leaveUnfinished } from '../cluster/traffic.js';
import { checkpointed, metricOf, usedBy } from '../support/checkpoints.js';
import { tempDir } from '../support/cleanup.js';
import { workerCrasher } from '../support/crash-worker.js';
import { times } from '../support/http.js';
import { wallClock } from '../support/projects.js';
import { startRedis } from '../support/redis.js';
import { queueUp } from '../support/waiting.js';
import { startWeir } from '../support/weir.js';

const config = {
  ...base,
  keys: [
    ...base.keys,
    { match: 'brief*', limits: ['1/100ms'], block_for: '1h' },
    { match: 'minute', limits: ['5/1m'] },
    { match: 'reset', resettable: true },
  ],
};

/** Each start uses the same data directory. */
function starter(env = {}) {
  const DATA_DIR = tempDir();
  const start = (more = '--checkpoint-millis 50') =>
    startWeir(`${FLAGS} ${more}`, { config, env: { DATA_DIR, ...env } });
  return Object.assign(start, { directory: DATA_DIR });
}

const keysOf = (count, name = 'key') => Array.from({ length: count }, (_, i) => ({ key: `${name}-${i}` }));

/** Leaves every kind of state, and some that has been ended. Returns the way to see that just this is there. */
async function leaveState(weir) {
  const finish = await leaveUnfinished(weir);
  await weir.post('/v1/batch', keysOf(1000));
  await weir.statuses('reset', 3);
  const slot = (await weir.take('slot-released')).text;
  const { request_id } = (await weir.post('/state/check', { finished: ['one'] })).json;
  const { id } = (await weir.post('/v1/take', { keys: ['settled'], cost: 5 })).json;
  for (const key of ['paused', 'unpaused', 'queued']) await weir.put(`/v1/keys/${key}/pause`, { for: '1h' });
  for (const key of ['denied', 'undenied'])
    await weir.put(`/v1/keys/${key}/override`, { deny: true, for: '1h' });
  await weir.post('/v1/batch', [{ key: 'brief' }, { key: 'brief' }]);
  const waiters = await queueUp(weir, 'queued', 2);
  await checkpointed(weir);

  const settle = async (other) =>
    (await other.post('/v1/settle', { keys: ['settled'], id, cost: 2 })).json.settled;
  await settle(weir);
  for (const path of ['reset', 'unpaused/pause', 'undenied/override']) await weir.delete(`/v1/keys/${path}`);
  await weir.delete(`/rate/slot-released/${slot}`);
  await weir.post('/request/finish', { request_id });
  await weir.delete('/v1/keys/queued/pause');
  await Promise.all(waiters);
  await checkpointed(weir);

  return async (other) => {
    const remaining = (await other.post('/v1/batch', keysOf(1000))).json.map((item) => item.remaining);
    expect(new Set(remaining)).toEqual(new Set([LIMIT - 2]));
    expect(await times(3, (i) => usedBy(other, ['reset', 'settled', 'queued'][i]))).toEqual([0, 2, 2]);
    expect(await settle(other)).toBe(false);
    const reasons = {};
    for (const key of ['paused', 'unpaused', 'denied', 'undenied', 'brief', 'slot-released'])
      reasons[key] = (await other.post('/v1/take', { keys: [key] })).json.reason;
    expect(reasons).toEqual({ paused: 'paused', denied: 'denied', brief: 'blocked' });
    expect((await other.post('/state/check', { finished: ['one'] })).json.allowed).toBe(true);
    await finish(other);
  };
}

test.for(['SQLite', 'Redis'])(
  'on %s, all state outlives kill -9, twice, and on other workers',
  async (kind, context) => {
    const start = starter({ REDIS_URL: kind === 'Redis' ? (await startRedis(context)).url : undefined });
    const first = await start('--checkpoint-millis 50 --workers 2');
    const expectState = await leaveState(first);
    await first.stop();
    const second = await start();
    await checkpointed(second);
    await second.stop();
    await expectState(await start('--checkpoint-millis 50 --workers 3'));
  },
);

test('a worker that crashes resumes its state before it answers, and the other keeps its own', async () => {
  const crasher = workerCrasher();
  const weir = await starter(crasher.env)('--checkpoint-millis 50 --workers 2');
  const expectState = await leaveState(weir);
  const full = keysOf(20, 'full').map((item) => ({ ...item, cost: LIMIT }));
  await weir.post('/v1/batch', full);
  await checkpointed(weir);
  await crasher.crash();
  const statuses = [];
  while (weir.logged('Resumed the last checkpoint').length === 0)
    for (const { key } of full) statuses.push((await weir.take(key)).status);
  expect(statuses).not.toContain(200);
  await expectState(weir);
});

test('kill -9 under load loses only what came after the last checkpoint', async () => {
  const start = starter();
  const weir = await start();
  const granted = [0, 0, 0, 0];
  const load = times(granted.length, async (i) => {
    while ((await weir.take(`open-${i}`).catch(() => {}))?.status === 200) granted[i]++;
  });
  await expect.poll(() => Math.min(...granted), { timeout: 10_000 }).toBeGreaterThan(100);
  const stored = [...granted];
  await checkpointed(weir);
  await Promise.all([weir.stop(), load]);
  const after = await start();
  for (const [i, count] of granted.entries()) {
    const used = await usedBy(after, `open-${i}`);
    expect(used).toBeGreaterThanOrEqual(stored[i]);
    expect(used).toBeLessThanOrEqual(count + 1);
  }
});

test('a grant from the queue, with no request after it, is stored', async () => {
  const start = starter();
  const weir = await start();
  await weir.put('/v1/keys/late/pause', { for: '400ms' });
  expect((await weir.take('late?canWait=true')).status).toBe(200);
  await checkpointed(weir);
  await weir.stop();
  expect(await usedBy(await start(), 'late')).toBe(1);
});

test.for(['SQLite', 'Redis'])(
  'on %s, a clean stop and a checkpoint never both count',
  async (kind, context) => {
    const start = starter({ REDIS_URL: kind === 'Redis' ? (await startRedis(context)).url : undefined });
    const [on, off, seldom] = ['--checkpoint-millis 50', '', '--checkpoint-millis 60000'];
    // A limit of a minute does not outlast a few of the longest interval, but a clean stop saves it all the same.
    const runs = [
      [on, 'SIGKILL'],
      [seldom, 'SIGINT'],
      [on, 'SIGKILL'],
      [on, 'SIGINT'],
    ];
    for (const [count, [flags, signal]] of [[off, 'SIGINT'], ...runs].entries()) {
      const weir = await start(flags);
      expect([await usedBy(weir, 'key'), await usedBy(weir, 'minute')]).toEqual([count, count]);
      await weir.post('/v1/batch', [{ key: 'key' }, { key: 'minute' }]);
      if (flags === on) await checkpointed(weir);
      await weir.stop(signal);
    }
  },
);

test('short limits are not written, and a checkpoint stays within a few times its state', async () => {
  const start = starter();
  const weir = await start();
  await weir.post('/v1/batch', keysOf(1000, 'brief'));
  await checkpointed(weir);
  expect(await metricOf(weir, 'weir_checkpoint_bytes')).toBe(0);

  // Each round is 1 MB.
  const long = keysOf(1000, `open-${'x'.repeat(1000)}`);
  for (let round = 0; round < 14; round++) {
    await weir.post('/v1/batch', long);
    await checkpointed(weir);
  }
  await weir.stop();
  const database = new Database(join(start.directory, 'weir.db'));
  expect(database.prepare('SELECT sum(length(value)) FROM records').pluck().all()[0]).toBeLessThan(10e6);
  database.close();
  const remaining = (await (await start()).post('/v1/batch', long)).json.map((item) => item.remaining);
  expect(new Set(remaining)).toEqual(new Set([1_000_000 - 15]));
});

test('a Redis that is frozen, or away at a start or a stop, costs only freshness', async (context) => {
  const redis = await startRedis(context);
  const start = starter({ REDIS_URL: redis.url });
  const first = await start();
  await checkpointed(first);
  redis.child.kill('SIGSTOP');
  await first.take('key');
  await expect
    .poll(() => metricOf(first, 'weir_checkpoint_age_seconds'), { timeout: 10_000 })
    .toBeGreaterThan(0.5);
  expect((await first.take('key')).status).toBe(200);
  redis.child.kill('SIGCONT');
  await checkpointed(first);
  await Promise.all([first.stop(), redis.stop()]);

  const second = await start();
  expect(await second.statuses('key', 3)).toEqual([200, 200, 200]);
  await redis.start();
  await checkpointed(second);
  expect(await usedBy(second, 'key')).toBe(5);

  await redis.stop();
  await second.take('key');
  expect(await second.stop('SIGINT')).toBe(0);
  await redis.start();
  expect(await usedBy(await start(), 'key')).toBe(6);
});

test('the checkpoint of an instance that has not run for a week is deleted', async (context) => {
  const redis = await startRedis(context);
  const start = async (name, env) => {
    const weir = await starter({ REDIS_URL: redis.url, ...env })(
      `--checkpoint-millis 50 --self-url http://${name}`,
    );
    await weir.take('key');
    await checkpointed(weir);
    await weir.stop('SIGINT');
  };
  const daysAgo = (days) => wallClock(new Date(Date.now() - days * 86_400_000).toISOString()).env;
  await start('old', daysAgo(8));
  await start('recent', daysAgo(6));
  await start('new');
  const names = (await redis.call('KEYS', '*checkpoint*')).map((key) => /old|recent|new/.exec(key)[0]);
  expect(new Set(names)).toEqual(new Set(['recent', 'new']));
});
