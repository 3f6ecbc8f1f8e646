import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { workerCrasher } from '../support/crash-worker.js';
import { times } from '../support/http.js';
import { makeProject } from '../support/projects.js';
import { startRedis } from '../support/redis.js';
import { startWeir } from '../support/weir.js';

const CALLERS = 8;

/**
 * Spends on two projects while `crash` is called at random moments. On one, a spend is sent once; on the other, until
 * it is acknowledged, under one idempotency key. `crash` resolves to the daemon that serves afterwards.
 */
async function expectExactAcross(weir, crashes, crash) {
  const [plain, retried] = await times(2, () => makeProject(weir));
  const counts = { acknowledged: 0, doubtful: 0, distinct: 0 };
  let serving = Promise.resolve();
  let running = true;
  const attempt = async (project, once) => {
    await serving;
    const answer = await project.spend({}, { once }).catch(() => undefined);
    if (answer?.status !== 200) await sleep(20);
    return answer;
  };
  const load = Promise.all([
    times(CALLERS, async () => {
      while (running) {
        const answer = await attempt(plain);
        if (answer?.status === 200) counts.acknowledged++;
        else if (answer?.json.error.code !== 'store_unavailable') counts.doubtful++;
      }
    }),
    times(CALLERS, async () => {
      while (running) {
        const once = `spend-${counts.distinct++}`;
        while ((await attempt(retried, once))?.status !== 200);
      }
    }),
  ]);
  for (const pause of fc.sample(fc.noBias(fc.nat(60)), { seed: 9, numRuns: crashes })) {
    const before = counts.acknowledged;
    await expect.poll(() => counts.acknowledged, { interval: 2 }).toBeGreaterThan(before + CALLERS);
    await sleep(pause);
    serving = crash(plain.weir).then((next) => {
      plain.weir = next;
      retried.weir = next;
    });
    await serving;
  }
  running = false;
  await load;
  const { valid } = await plain.usage();
  expect(valid).toBeGreaterThanOrEqual(counts.acknowledged);
  expect(valid).toBeLessThanOrEqual(counts.acknowledged + counts.doubtful);
  expect((await retried.usage()).valid).toBe(counts.distinct);
  expect(counts.doubtful).toBeGreaterThan(0);
}

const restart = (env) => async (weir) => {
  await weir.stop();
  return startWeir('', { cwd: weir.cwd, env });
};

test('kill -9 twenty times under load loses nothing acknowledged, and retries are exact', async () => {
  await expectExactAcross(await startWeir(), 20, restart());
});

test('so it is on Redis, when the daemon and Redis are killed in turn', async (context) => {
  const redis = await startRedis(context);
  const env = { REDIS_URL: redis.url };
  let turn = 0;
  await expectExactAcross(await startWeir('', { env }), 6, (weir) =>
    turn++ % 2 ? restart(env)(weir) : redis.restart().then(() => weir),
  );
});

test('and when a worker dies', async () => {
  const { env, crash } = workerCrasher();
  await expectExactAcross(await startWeir('', { env }), 2, (weir) => crash().then(() => weir));
});
