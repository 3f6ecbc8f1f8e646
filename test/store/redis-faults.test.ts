import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { defer } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { makeProject, namedState, openRequest, outcome, YEARLY } from '../support/projects.js';
import { startRedis, startRedisCluster } from '../support/redis.js';
import { runWeir, startWeir } from '../support/weir.js';

const DOWN = '503 store_unavailable';

async function startOn({ url }, args = '') {
  const weir = await startWeir(args, { env: { REDIS_URL: url } });
  await weir.post('/limit', [YEARLY]);
  const project = await makeProject(weir);
  await project.spend();
  return {
    weir,
    project,
    recovered: () => expect.poll(async () => (await project.verify()).status).toBe(200),
  };
}

/** Passes bytes to Redis and back. `loseAnswer(text)` cuts the link once Redis has answered a command that holds `text`. */
async function startRelay(redis) {
  const relay = { open: true, loseAnswer: (text, sequel) => Object.assign(relay, { text, sequel }) };
  const server = net.createServer((near) => {
    if (!relay.open) return near.destroy();
    const far = net.connect(redis.port, '127.0.0.1');
    let doomed = false;
    near.on('data', (bytes) => {
      doomed ||= relay.text !== undefined && bytes.includes(relay.text) && bytes.includes('#receipt');
      far.write(bytes);
    });
    far.on('data', (bytes) => {
      if (!doomed) return near.write(bytes);
      Object.assign(relay, { text: undefined, open: relay.sequel === 'reconnect' });
      near.destroy();
    });
    for (const [one, other] of [
      [near, far],
      [far, near],
    ])
      one.on('error', () => {}).on('close', () => other.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(() => server.close());
  relay.url = `redis://127.0.0.1:${server.address().port}`;
  return relay;
}

test('with Redis stopped or full, durable calls are 503 and uncounted, rates go on, and all recovers', async (context) => {
  const redis = await startRedis(context);
  const { weir, project, recovered } = await startOn(redis);
  const finish = await openRequest(weir, 'ann');
  const expectRefusals = async () => {
    const answers = [
      await project.spend(),
      await finish(5),
      await weir.post('/limit', [{ ...YEARLY, id: 'new' }]),
      await weir.post(`${project.path}/keys`),
    ];
    expect(answers.map(outcome)).toEqual([DOWN, DOWN, DOWN, DOWN]);
    expect([(await weir.take('k')).status, (await weir.get('/readyz')).status]).toEqual([200, 200]);
  };
  await redis.call('CONFIG', 'SET', 'maxmemory', 1);
  await expectRefusals();
  await redis.stop();
  await expect.poll(async () => outcome(await project.verify())).toBe(DOWN);
  await expectRefusals();

  const late = await startWeir('', { env: { REDIS_URL: redis.url } });
  expect([(await late.take('k')).status, outcome(await late.post('/state/check', { k: ['data'] }))]).toEqual([
    200,
    DOWN,
  ]);
  await redis.start();
  await recovered();
  await expect.poll(async () => (await late.get('/limit')).json).toEqual([YEARLY]);
  expect([outcome(await project.spend()), outcome(await finish(5))]).toEqual([200, 200]);
  expect([(await project.usage()).valid, (await namedState(weir, 'ann')).used]).toEqual([2, '5']);
});

test('a commit that a frozen Redis reads too late is not made, and waiting calls are bounded', async (context) => {
  const redis = await startRedis(context);
  const { weir, project, recovered } = await startOn(redis, '--max-store-calls 5');
  redis.child.kill('SIGSTOP');
  const spends = times(20, () => project.spend());
  expect((await weir.take('k')).status).toBe(200);
  const answers = await spends;
  redis.child.kill('SIGCONT');
  expect(countOf(answers.map(({ status }) => status))).toEqual({ 503: 20 });
  expect(countOf(answers.map(outcome))['503 store_busy']).toBe(15);
  await recovered();
  expect((await project.usage()).valid).toBe(1);
});

test('a commit whose answer is lost is counted once, whoever retries it', async (context) => {
  const relay = await startRelay(await startRedis(context));
  const { weir, project, recovered } = await startOn(relay);
  relay.loseAnswer('/usage/', 'reconnect');
  expect([outcome(await project.spend()), relay.text, (await project.usage()).valid]).toEqual([
    200,
    undefined,
    2,
  ]);

  await (await openRequest(weir, 'ann'))(1);
  const finish = await openRequest(weir, 'ann');
  const calls = { '/usage/': () => project.spend({}, { once: 'a' }), 'finished/': () => finish(5) };
  for (const [text, call] of Object.entries(calls)) {
    relay.loseAnswer(text, 'stay down');
    expect(outcome(await call())).toBe('503 outcome_unknown');
    relay.open = true;
    await recovered();
    expect(outcome(await call())).toBe(200);
  }
  expect([(await project.usage()).valid, (await namedState(weir, 'ann')).used]).toEqual([3, '6']);
});

test('a Redis Cluster that loses all its nodes for a while recovers', async (context) => {
  const nodes = await startRedisCluster(context);
  const { project, recovered } = await startOn(nodes);
  await times(3, (i) => nodes[i].stop());
  await expect.poll(async () => outcome(await project.verify())).toBe(DOWN);
  await times(3, (i) => nodes[i].start());
  await recovered();
  expect((await project.spend()).json.usage.valid).toBe(2);
});

test('with a node of a Redis Cluster down, projects on the others go on', async (context) => {
  const nodes = await startRedisCluster(context);
  const { weir } = await startOn(nodes);
  const projects = await times(8, (i) => makeProject(weir, undefined, { id: `spread-${i}` }));
  const held = await times(3, (i) => nodes[i].call('KEYS', '*'));
  // The worst one to lose holds the record of the format, which every call consults.
  const lost = held.findIndex((keys) => keys.some((key) => key.endsWith(':format')));
  const isLost = ({ id }) => held[lost].some((key) => key.endsWith(`:project/${id}`));
  await nodes[lost].stop();
  // Longer than a look at the format is trusted.
  await sleep(1100);
  const answers = await times(8, async (i) => (await projects[i].spend()).status);
  expect(answers).toEqual(projects.map((project) => (isLost(project) ? 503 : 200)));
  expect(new Set(answers).size).toBe(2);
});

test('a newer format in Redis is refused and left untouched, at the start and later', async (context) => {
  const redis = await startRedis(context);
  const { project } = await startOn(redis);
  const [format] = await redis.call('KEYS', '*:format');
  await redis.call('SET', format, '2');
  await expect.poll(async () => outcome(await project.verify())).toBe('503 store_refused');
  const contents = async () =>
    redis.call('MGET', (await redis.call('KEYS', '*/*')).filter((key) => !key.includes('#')).sort());
  const before = await contents();
  expect(outcome(await project.spend())).toBe('503 store_refused');
  expect(await runWeir('', { env: { REDIS_URL: redis.url } })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/format 2.*run a newer Weir/),
  });
  expect(await contents()).toEqual(before);
});

test('a password in the URL is used and never logged, and unsafe settings are named', async (context) => {
  const redis = await startRedis(context, ['--requirepass', 'hunter2', '--appendonly', 'no']);
  const { weir } = await startOn({ url: redis.url.replace('//', '//:hunter2@') });
  expect(weir.logged('Redis may lose what it has acknowledged')).toMatchObject([
    { needs: ['appendonly yes'] },
  ]);
  const wrong = await startWeir('', { env: { REDIS_URL: redis.url.replace('//', '//:hunter3@') } });
  const refusal = await wrong.get('/v1/projects');
  expect(refusal.text).toContain('WRONGPASS');
  expect([weir.lines, wrong.lines, wrong.stderr, refusal.text].join()).not.toContain('hunter');
});
