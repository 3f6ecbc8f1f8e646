import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { HEARTBEAT_MILLIS } from '../../src/routing/peers/protocol.js';
import { tempFile } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { queueUp } from '../support/waiting.js';
import { freePort, HOUR, keyOwnedBy, linked, startCluster, startWeir } from '../support/weir.js';

const POLICIES = ['error', 'allow', 'deny', 'local'];
const LIMITS = [{ id: 'pace', type: 'THROTTLE', rate: 1, refresh: 86_400 }];

/** Takes from a key without pause until it is stopped, and keeps every answer. */
function load(weir, key) {
  const answers = [];
  let running = true;
  const loops = times(4, async () => {
    while (running) answers.push(await weir.take(`${key}?maxRequests=1000000`).finally(() => sleep(5)));
  });
  return () => {
    running = false;
    return loops.then(() => answers);
  };
}

/** One owner, and a forwarder for each policy. */
async function startAll() {
  const ports = await times(5, freePort);
  const urls = ports.map((port) => `http://127.0.0.1:${port}`);
  const start = (i) =>
    startWeir(`-m 1 -w ${HOUR} -p ${ports[i]} -i ${urls} --on-owner-down ${POLICIES[i] ?? 'error'}`, {
      config: { limits: LIMITS },
    });
  const all = await times(5, start);
  await linked(all);
  return { owner: all[4], forwarders: all.slice(0, 4), restart: () => start(4) };
}

test("a frozen, then a killed owner gets each policy's answer in time; nothing is charged twice; it recovers", async () => {
  let { owner, forwarders, restart } = await startAll();
  for (const [signal, promisedMillis] of [
    ['SIGSTOP', 3000],
    ['SIGKILL', 1000],
  ]) {
    const [busy, full] = [await times(4, () => keyOwnedBy(owner)), await times(4, () => keyOwnedBy(owner))];
    const waiters = await times(4, async (i) => {
      await forwarders[i].take(full[i]);
      return queueUp(forwarders[i], full[i], 1);
    });
    const stops = forwarders.map((weir, i) => load(weir, busy[i]));
    await sleep(200);

    owner.child.kill(signal);
    const began = performance.now();
    const statuses = await Promise.all(waiters.map(async ([waiter]) => (await waiter).status));
    expect(performance.now() - began).toBeLessThan(promisedMillis);
    expect(statuses).toEqual([502, 200, 429, 200]);
    expect(await times(4, async (i) => (await forwarders[i].take(full[i])).status)).toEqual([
      502, 200, 429, 429,
    ]);
    const checks = await times(4, (i) => forwarders[i].post('/state/check', { [full[i]]: ['pace'] }));
    expect(checks.map(({ json }) => json.error?.code ?? json.allowed)).toEqual([
      'owner_down',
      true,
      false,
      true,
    ]);
    expect((await forwarders[0].get('/v1/cluster')).json.members[4]).toMatchObject({
      reachable: false,
      error: expect.any(String),
    });

    if (signal === 'SIGSTOP') owner.child.kill('SIGCONT');
    else owner = await restart();
    await linked([owner, ...forwarders]);
    await sleep(200);
    const answers = await Promise.all(stops.map((stop) => stop()));
    expect(answers.map((list) => Object.keys(countOf(list.map(({ status }) => status))))).toEqual([
      ['200', '502'],
      ['200'],
      ['200', '429'],
      ['200'],
    ]);
    if (signal === 'SIGKILL') continue;

    // What the owner and a stand-in have counted between them is what their clients were told.
    const counted = async (weir, key) =>
      (await weir.get(`/debug?prefix=${key}`)).json.Instances[key]?.NumApprovedThisWindow ?? 0;
    for (const [i, key] of busy.entries()) {
      const told = answers[i].filter(
        ({ status, headers }) => status === 200 && headers['x-ratelimit-limit'],
      ).length;
      await expect
        .poll(async () => (await counted(owner, key)) + (await counted(forwarders[i], key)), {
          message: POLICIES[i],
        })
        .toBe(told);
      expect(await owner.waiting(full[i])).toBe(0);
    }
  }
});

test("a forwarder that dies takes its waiters out of the owner's queue, and an owner that stops without a hand-over tells them to retry", async () => {
  const [owner, first, second] = await startCluster(
    3,
    `-m 1 -w ${HOUR} --shutdown-grace-millis 0 --hand-over=false`,
  );
  const key = await keyOwnedBy(owner);
  await owner.take(key);
  const [[doomed], [waiter]] = [await queueUp(first, key, 1), await queueUp(second, key, 1)];
  await Promise.all([first.stop(), expect(doomed).rejects.toThrow()]);
  await expect.poll(() => owner.waiting(key)).toBe(1);
  expect(await owner.stop('SIGTERM')).toBe(0);
  expect(await waiter).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
});

test('a forwarder that was frozen reads the answers that came meanwhile before it gives up on the owner', async () => {
  const [owner, forwarder] = await startCluster(2, `-m 1 -w ${HOUR}`);
  const key = await keyOwnedBy(owner);
  const { text: id } = await owner.take(key);
  const [waiter] = await queueUp(forwarder, key, 1);
  forwarder.child.kill('SIGSTOP');
  await owner.delete(`/rate/${key}/${id}`);
  await expect.poll(() => owner.lines.join()).toContain('it has gone silent');
  await sleep(2 * HEARTBEAT_MILLIS);
  forwarder.child.kill('SIGCONT');
  expect((await waiter).status).toBe(200);
});

test('an owner that does not resolve at first, and later returns at another address under the same name, is found', async () => {
  const hosts = tempFile('hosts.json', {});
  const resolver = tempFile(
    'resolver.cjs',
    `require('node:dns').promises.lookup = async (name) => {
      const address = name.startsWith('127.') ? name : JSON.parse(require('node:fs').readFileSync(${JSON.stringify(hosts)}))[name];
      if (!address) throw new Error('ENOTFOUND');
      return [{ address, family: 4 }];
    };
    require('node:module').syncBuiltinESMExports();`,
  );
  const port = await freePort();
  const urls = [`http://127.0.0.1:${port}`, `http://owner.test:${port}`];
  const start = (host, self) =>
    startWeir(`-p ${port} -i ${urls} --host ${host} --self-url ${self}`, {
      env: { NODE_OPTIONS: `--require ${resolver}` },
    });
  const forwarder = await start('127.0.0.1', urls[0]);
  const key = await keyOwnedBy(urls[1], forwarder);
  for (const address of ['127.0.0.2', '127.0.0.3']) {
    expect((await forwarder.take(key)).status).toBe(502);
    writeFileSync(hosts, JSON.stringify({ 'owner.test': address }));
    const owner = await start(address, urls[1]);
    await expect.poll(async () => (await forwarder.take(key)).status).toBe(200);
    await expect.poll(async () => (await owner.get('/v1/cluster')).json.members[0].reachable).toBe(true);
    await owner.stop();
  }
});

test.each([true, false])(
  'lists that disagree are reported, and cause no loop (hand-over: %s)',
  async (handOver) => {
    const ports = await times(2, freePort);
    const urls = ports.map((port) => `http://127.0.0.1:${port}`);
    const pair = await times(2, (i) =>
      startWeir(`-m 1 -w ${HOUR} -p ${ports[i]} -i ${i ? urls.toReversed() : urls} --hand-over=${handOver}`),
    );
    await linked(pair);
    const members = async (weir) => String((await weir.get('/v1/cluster')).json.hand_over.members);
    await expect.poll(async () => (await members(pair[0])) === (await members(pair[1]))).toBe(true);
    const key = await keyOwnedBy(pair[1], pair[0]);
    expect((await pair[1].get(`/v1/cluster?key=${key}`)).json).toMatchObject({
      owner: urls[handOver ? 1 : 0],
      lists_agree: false,
    });
    expect(await pair[0].statuses(key, 2)).toEqual([200, 429]);
    expect(await pair[1].statuses(key, 2)).toEqual([handOver ? 429 : 200, 429]);
    await expect.poll(() => pair[0].lines.join()).toContain('list of instances or key hash differs');
  },
);
