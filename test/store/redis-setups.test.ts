import { once } from 'node:events';
import net from 'node:net';
import { expect, test } from 'vitest';
import { RedisStore } from '../../dist/store/redis/store.js';
import { WatchedStore } from '../../dist/store/watched.js';
import { STORE_FLAGS } from '../../src/daemon/flags/store.js';
import { read } from '../docs/samples.js';
import { defer } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { makeProject } from '../support/projects.js';
import { startRedis, startRedisCluster, startSentinel } from '../support/redis.js';
import { runWeir, startWeir } from '../support/weir.js';

const QUIET = { info() {}, warn() {}, error() {} };
const PATIENT = { timeout: 20_000 };

/** The user that the manual gives. */
const LEAST_ACL = /ACL SETUSER weir on '>secret' ([^`]*)/
  .exec(read('docs/storage.md'))[1]
  .replace(/['\\]/g, '')
  .trim()
  .split(/\s+/);

const addUser = (redis, ...rules) => redis.call('ACL', 'SETUSER', 'weir', 'reset', 'on', '>secret', ...rules);
const asUser = ({ url }) => url.replace('//', '//weir:secret@');

let written = 0;

/** The store as the daemon has it. `write` makes a commit that uses every command, and gives true or the error. */
function open(urls, sentinel) {
  const store = new WatchedStore(new RedisStore([urls].flat(), 'weir', QUIET, sentinel), QUIET);
  defer(() => store.close());
  const write = (key = `k/${written++}`) => {
    const writes = [
      { key, value: 'v' },
      { key: 'gone', value: null },
    ];
    return store
      .commit({ group: 'g', guard: key, expected: null, writes })
      .catch(({ code, message }) => `${code}: ${message}`);
  };
  const keys = async () => (await store.scan({ from: 'k/', to: 'k0', limit: 999 })).map(({ key }) => key);
  return { store, write, keys };
}

test('a user with +@all -@dangerous, or with the least rights, can do everything', async (context) => {
  const redis = await startRedis(context);
  await addUser(redis, '~*', '+@all', '-@dangerous');
  const weir = await startWeir('', { env: { REDIS_URL: `${asUser(redis)}/2` } });
  expect((await (await makeProject(weir)).spend()).status).toBe(200);

  await addUser(redis, ...LEAST_ACL);
  const { write, keys } = open(`${asUser(redis)}/3`);
  expect([await write('k/a'), await write('k/b'), await keys()]).toEqual([true, true, ['k/a', 'k/b']]);
});

test('without one of the least rights, the error names the command and nothing is written', async (context) => {
  const redis = await startRedis(context);
  for (const command of ['eval', 'time', 'exists', 'get', 'set', 'del', 'zadd', 'zrem']) {
    await addUser(redis, ...LEAST_ACL, `-${command}`);
    expect(await open(asUser(redis)).write()).toMatch(
      new RegExp(`^store_unavailable.*\\W${command}\\W`, 'i'),
    );
    expect(await redis.call('DBSIZE')).toBe(0);
  }
  await addUser(redis, ...LEAST_ACL, '-zrangebylex');
  await expect(open(asUser(redis)).keys()).rejects.toThrow('zrangebylex');
  expect(await open(asUser(redis).replace('secret', 'wrong')).write()).toContain('WRONGPASS');
});

test('with the least rights on a Redis Cluster, a write to a slot that is moving is retried or said to be unwritten', async (context) => {
  const nodes = await startRedisCluster(context);
  await times(3, (i) => addUser(nodes[i], ...LEAST_ACL));
  const { write, keys } = open(asUser(nodes));
  expect(await write('k/a')).toBe(true);

  const held = await times(3, (i) => nodes[i].call('KEYS', '*k/a'));
  const from = nodes[held.findIndex((found) => found.length > 0)];
  const to = nodes.find((node) => node !== from);
  const slot = await from.call('CLUSTER', 'KEYSLOT', held.flat()[0]);
  const [fromId, toId] = await times(2, (i) => [from, to][i].call('CLUSTER', 'MYID'));
  await to.call('CLUSTER', 'SETSLOT', slot, 'IMPORTING', fromId);
  await from.call('CLUSTER', 'SETSLOT', slot, 'MIGRATING', toId);
  expect(await write('k/b')).toMatch(/^store_unavailable.*nothing was changed/);

  await from.call('CONFIG', 'RESETSTAT');
  const retried = write('k/c');
  await expect.poll(() => from.call('INFO', 'errorstats')).toMatch(/TRYAGAIN|ASK/);
  const moving = await from.call('CLUSTER', 'GETKEYSINSLOT', slot, 99);
  await from.call('MIGRATE', '127.0.0.1', to.port, '', 0, 5000, 'KEYS', ...moving);
  for (const node of [to, from]) await node.call('CLUSTER', 'SETSLOT', slot, 'NODE', toId);
  // On a slow machine the tries may run out first.
  if ((await retried) !== true)
    expect([await retried, await write('k/c')]).toEqual([expect.stringMatching(/^store_unavailable/), true]);
  expect(await keys()).toEqual(['k/a', 'k/c']);
});

test.for([
  ['Redis 7', (reply) => reply],
  [
    'Redis 6',
    (reply) =>
      reply.replace('-READONLY', '-ERR Error running script (call to f_1): @user_script:9: -READONLY'),
  ],
])(
  'after a failover behind one address, READONLY as %s words it leads to the new master',
  async ([, reword], context) => {
    const [old, next] = await times(2, () => startRedis(context));
    let master = old;
    const address = net.createServer((near) => {
      const far = net.connect(master.port, '127.0.0.1');
      near
        .on('error', () => {})
        .on('close', () => far.destroy())
        .pipe(far);
      far.on('error', () => {}).on('data', (reply) => near.write(reword(reply.toString())));
    });
    await once(address.listen(0, '127.0.0.1'), 'listening');
    defer(() => address.close());
    const { write } = open(`redis://127.0.0.1:${address.address().port}`);
    expect(await write()).toBe(true);
    master = next;
    await old.call('REPLICAOF', '127.0.0.1', next.port);
    expect(await write()).toMatch(/^store_unavailable.*READONLY/);
    await expect.poll(write).toBe(true);
  },
);

test('through Sentinel, spends follow the master to its replica', async (context) => {
  const master = await startRedis(context, ['--repl-diskless-sync-delay', 0]);
  const replica = await startRedis(context, ['--replicaof', '127.0.0.1', master.port]);
  await expect.poll(() => replica.call('INFO', 'replication'), PATIENT).toContain('master_link_status:up');
  const sentinel = await startSentinel(context, { main: master });
  await times(2, (i) => addUser([master, replica][i], ...LEAST_ACL));
  // Nothing listens on the first address, and Sentinel does not know the master's user.
  const dead = await startRedis(context);
  await dead.stop();
  const weir = await startWeir('', { env: { REDIS_URL: `${asUser(dead)}/1,${asUser(sentinel)}/1` } });
  const project = await makeProject(weir);
  await project.spend({ cost: 5 });

  await expect.poll(() => sentinel.call('SENTINEL', 'FAILOVER', 'main'), PATIENT).toBe('OK');
  await expect.poll(() => replica.call('CLIENT', 'LIST'), PATIENT).toContain('user=weir');
  await master.stop();
  await expect.poll(async () => (await project.spend({}, { once: 'a' })).json.usage?.valid, PATIENT).toBe(6);
  expect((await replica.call('INFO', 'keyspace')).match(/^db\d+/gm)).toEqual(['db1']);
  expect(await weir.stop('SIGTERM')).toBe(0);
});

test('a Sentinel with a password of its own and several masters needs both flags', async (context) => {
  const [a, b] = await times(2, () => startRedis(context));
  const { url } = await startSentinel(context, { a, b }, ['requirepass p/w']);
  const password = 'p/w';
  expect(await open(url).write()).toContain('NOAUTH');
  for (const master of [undefined, 'c'])
    expect(await open(url, { password, master }).write()).toMatch(
      /watches "[ab]", "[ab]".*--redis-sentinel-master/,
    );
  expect(await open(a.url, { master: 'a' }).write()).toContain("not a Sentinel's");
  const env = { REDIS_URL: url, REDIS_SENTINEL_MASTER: 'b', REDIS_SENTINEL_PASSWORD: password };
  await makeProject(await startWeir('', { env }));
  expect([await a.call('DBSIZE'), (await b.call('DBSIZE')) > 0]).toEqual([0, true]);

  await a.call('CONFIG', 'SET', 'requirepass', password);
  expect(await open(url.replace('//', '//:p%2Fw@'), { master: 'a' }).write()).toBe(true);
});

test('weir_store_up returns to 1 with no call, but not while Redis is full', async (context) => {
  const redis = await startRedis(context);
  const { store, write, keys } = open(redis.url);
  const up = () => JSON.stringify(store.metrics()[0]);
  const whenUp = up();
  await redis.stop();
  await Promise.allSettled([write(), keys()]);
  expect(up()).not.toBe(whenUp);
  redis.args.push('--maxmemory', 1);
  await redis.start();
  await expect.poll(write).toContain('OOM');
  const errors = () => JSON.stringify(store.metrics().at(-1));
  const beforeProbe = errors();
  await expect.poll(errors).not.toBe(beforeProbe);
  expect(up()).not.toBe(whenUp);
  await redis.call('CONFIG', 'SET', 'maxmemory', 0);
  await expect.poll(up).toBe(whenUp);
});

test('a password that is not percent-encoded stops the start, and is not shown', async () => {
  const parse = (login) => STORE_FLAGS.redisUrl.parse(`redis://${login}@127.0.0.1:1/0`);
  expect([':a%zb', ':a%', ':a/b', 'u:12/b', 'u:12?b', 'u:12#b', ':a,b', 'u%:a'].filter(parse)).toEqual([]);
  expect([':a%25%2Fb', 'u:a@b', 'u:a:b='].filter((login) => !parse(login))).toEqual([]);
  const { code, stderr } = await runWeir('', { env: { REDIS_URL: 'redis://:hunter%zz@127.0.0.1:1' } });
  expect([code > 0, stderr.includes('percent-encode'), stderr.includes('hunter')]).toEqual([
    true,
    true,
    false,
  ]);
});
