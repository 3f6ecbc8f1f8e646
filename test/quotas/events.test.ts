import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { times } from '../support/http.js';
import { makeProject } from '../support/projects.js';
import { startRedis } from '../support/redis.js';
import { startWeir } from '../support/weir.js';
import { startReceiver } from './receiver.js';

const LIMITS = { free_warn: 8, free_max: 10, over_warn: 14, over_max: 15 };

const byThreshold = (events) => events.toSorted((a, b) => a.threshold - b.threshold);

test('each threshold raises one event, which reaches a receiver that fails at first, across kill -9', async () => {
  const receiver = await startReceiver(500);
  const first = await startWeir('', { env: receiver.env });
  const project = await makeProject(first, LIMITS);
  await times(20, () => project.spend());
  await expect.poll(() => new Set(receiver.failed.map(({ id }) => id)).size).toBe(4);
  await first.stop();

  receiver.status = 204;
  project.weir = await startWeir('', { env: receiver.env, cwd: first.cwd });
  await times(5, () => project.spend());
  await expect.poll(() => receiver.taken.length, { timeout: 15_000 }).toBe(4);
  const { cycle } = await project.usage();
  expect(byThreshold(receiver.taken)).toMatchObject(
    Object.entries(LIMITS).map(([type, threshold]) => ({
      ...{ type, threshold, cycle, project: project.id, service: 'default' },
      usage: { valid: Math.min(threshold, 10), over: Math.max(threshold - 10, 0) },
    })),
  );
  const logged = [first, project.weir].flatMap((weir) =>
    weir.logged('A threshold was reached').map(({ event }) => event),
  );
  expect(logged).toEqual(byThreshold(receiver.taken));
});

test('with two instances on one Redis, each event is posted once, and then deleted', async (context) => {
  const [receiver, redis] = [await startReceiver(204), await startRedis(context)];
  const instances = await times(2, () => startWeir('', { env: { ...receiver.env, REDIS_URL: redis.url } }));
  const project = await makeProject(instances[0], LIMITS);
  await times(20, (i) => project.spend({}, { via: instances[i % 2] }));
  await expect.poll(() => redis.call('KEYS', '*:event/*')).toEqual([]);
  expect(byThreshold(receiver.taken).map(({ type }) => type)).toEqual(Object.keys(LIMITS));
});

test.for(['SQLite', 'Redis'])(
  'no secret appears in %s, the logs, the metrics or a later answer',
  async (kind, context) => {
    const redis = kind === 'Redis' ? await startRedis(context) : undefined;
    const weir = await startWeir('--log-level debug --log2xx --log4xx', { env: { REDIS_URL: redis?.url } });
    const project = await makeProject(weir, LIMITS);
    const rotate = `${project.path}/keys/${project.key.id}/rotate`;
    await project.spend({ cost: 15 }, { once: 'a' });
    const secrets = [project.key.access_key, (await weir.post(rotate)).json.access_key];
    const answers = [
      ...(await times(2, (i) => project.spend({}, { secret: secrets[i] }))),
      await weir.get(`${project.path}/keys`),
      await weir.get('/metrics'),
    ];
    expect(answers.map(({ status }) => status)).toEqual([401, 429, 200, 200]);
    await weir.stop();
    const directory = redis ? join(redis.dir, 'appendonlydir') : join(weir.cwd, 'weir-data');
    const stored = readdirSync(directory)
      .map((file) => readFileSync(join(directory, file), 'latin1'))
      .join();
    const logs = weir.lines.join() + weir.stderr;
    for (const text of [stored, logs]) expect(text).toContain(project.key.id);
    const everything = [stored, logs, ...answers.map(({ text }) => text)].join();
    for (const secret of secrets) expect(everything.includes(secret.split('.')[3])).toBe(false);
  },
);
