import { expect, test } from 'vitest';
import { checkpointed, metricOf, usedBy } from '../support/checkpoints.js';
import { tempDir } from '../support/cleanup.js';
import { startEtcd, startMember } from '../support/etcd.js';
import { times } from '../support/http.js';
import { startRedis } from '../support/redis.js';
import { keyOwnedBy } from '../support/weir.js';
import { config, FLAGS as HOURLY, handOverOf, leaveUnfinished, listOf, settled, Traffic } from './traffic.js';

const FLAGS = '--on-owner-down stand-in --checkpoint-millis 50';

async function startOnRedis(context) {
  const redis = await startRedis(context);
  const { start } = await listOf(3, `${FLAGS} --redis-url ${redis.url}`);
  const instances = await times(3, (index) => start(index, { more: `--workers ${1 + (index % 2)}` }));
  await settled(instances);
  return { redis, start, instances };
}

/** Keys of one owner, enough that each stand-in gets some. `use` takes from each; `used` lists the distinct counts. */
async function keysOf(owner) {
  const keys = await times(16, () => keyOwnedBy(owner));
  return Object.assign(keys, {
    use: (weir, cost) =>
      weir.post(
        '/v1/batch',
        keys.map((key) => ({ key, cost })),
      ),
    used: async (weir, from = 0) => [
      ...new Set(await Promise.all(keys.slice(from).map((key) => usedBy(weir, key)))),
    ],
  });
}

/** Waits until this many stand-ins have noted what they took. */
const noted = (redis, count) =>
  expect
    .poll(async () => (await redis.call('KEYS', '*checkpoint/*/!*')).length, { timeout: 10_000 })
    .toBe(count);

test('under load, stand-ins go on from the checkpoint of an instance that never returns', async (context) => {
  const { instances } = await startOnRedis(context);
  const [lost, ...rest] = instances;
  const finish = await leaveUnfinished(lost);
  const traffic = new Traffic(instances);
  await traffic.goOn(300);
  const stored = new Map([...traffic.grants].map(([key, grants]) => [key, grants.length]));
  await checkpointed(lost);
  await traffic.remove(lost);
  await lost.stop();
  const unsure = new Map(
    [...traffic.grants].map(([key, grants]) => [key, grants.length - (stored.get(key) ?? 0)]),
  );
  await settled(rest);
  await traffic.goOn(200);
  await traffic.stop();
  // Each of the six callers may have had one answer on its way.
  for (const [key, { length }] of traffic.grants) {
    const used = await usedBy(rest[0], key);
    expect(used, key).toBeGreaterThanOrEqual(length - (unsure.get(key) ?? 0) - 1);
    expect(used, key).toBeLessThanOrEqual(length + 1);
  }
  await finish(rest[1]);
});

test.for(['error', 'stand-in'])(
  'under etcd and the policy %s, new owners go on from the checkpoint of a member that never returns',
  async (policy, context) => {
    const [etcd, redis] = await Promise.all([startEtcd(context), startRedis(context)]);
    const flags = `${HOURLY} --master-delay 3 --on-owner-down ${policy} --checkpoint-millis 50`;
    const instances = await times(3, () =>
      startMember(etcd, `${flags} --redis-url ${redis.url}`, { config }),
    );
    await settled(instances);
    const [lost, ...rest] = instances;
    const finish = await leaveUnfinished(lost);
    const keys = await keysOf(lost);
    await keys.use(lost, 3);
    await checkpointed(lost);
    await lost.stop();
    for (const weir of rest) await expect.poll(async () => (await handOverOf(weir)).members).toHaveLength(2);
    await settled(rest);
    await keys.use(rest[0], 2);
    expect(await keys.used(rest[1])).toEqual([5]);
    await finish(rest[1]);
  },
);

test('through crashes of an owner and then of its stand-in, use counts once, and a reset stands', async (context) => {
  const { redis, start, instances } = await startOnRedis(context);
  const [owner, second, third] = instances;
  const keys = await keysOf(owner);
  await keys.use(owner, 3);
  await checkpointed(owner);
  await owner.stop();
  await settled([second, third]);
  await keys.use(second, 2);
  expect(await keys.used(third)).toEqual([5]);
  expect((await second.delete(`/v1/keys/${keys[0]}`)).json.found).toBe(true);
  await Promise.all([noted(redis, 2), checkpointed(second)]);
  await second.stop();
  await settled([third]);
  await keys.use(third, 1);
  await noted(redis, 3);
  const back = await start(0);
  await settled([back, third]);
  await settled([back, await start(1), third]);
  expect([await usedBy(back, keys[0]), await keys.used(back, 1)]).toEqual([1, [6]]);
});

test('an owner that was only frozen keeps what it had not stored, and counts the rest once', async (context) => {
  const { redis, instances } = await startOnRedis(context);
  const [owner, ...rest] = instances;
  const keys = await keysOf(owner);
  const paused = await keyOwnedBy(owner);
  await keys.use(owner, 3);
  await owner.put(`/v1/keys/${paused}/pause`, { for: '1h' });
  await checkpointed(owner);
  await keys.use(owner, 1);
  owner.child.kill('SIGSTOP');
  await settled(rest);
  await keys.use(rest[0], 2);
  expect((await rest[0].delete(`/v1/keys/${paused}/pause`)).json.found).toBe(true);
  await noted(redis, 2);
  // With its pause ended, the key has nothing left and is swept away.
  const live = async () => (await metricOf(rest[0], 'weir_keys')) + (await metricOf(rest[1], 'weir_keys'));
  await expect.poll(live).toBe(keys.length);
  // What the stand-ins have in common with the owner moves with the keys.
  await rest[0].stop('SIGTERM');
  owner.child.kill('SIGCONT');
  await settled([owner, rest[1]]);
  await expect.poll(() => keys.used(owner)).toEqual([6]);
  expect((await owner.take(paused)).status).toBe(200);
});

test('with a data directory each, keys that were given away stay away, and a crash loses nothing stored', async () => {
  const { start } = await listOf(2, FLAGS);
  const directories = [tempDir(), tempDir()];
  const startAt = (index) => start(index, { more: `--data-dir ${directories[index]}` });
  const [first, standIn] = await times(2, startAt);
  await settled([first, standIn]);
  const keys = await keysOf(first);
  await keys.use(first, 3);
  await checkpointed(first);
  await first.stop('SIGTERM');
  await keys.use(standIn, 1);
  await checkpointed(standIn);

  const second = await startAt(0);
  await settled([second, standIn]);
  await checkpointed(second, standIn);
  await Promise.all([second.stop(), standIn.stop()]);
  const alone = await startAt(1);
  await settled([alone]);
  await keys.use(alone, 2);
  await settled([await startAt(0), alone]);
  expect(await keys.used(alone)).toEqual([6]);
});
