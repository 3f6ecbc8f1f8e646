import { expect, test } from 'vitest';
import { ProjectHandlers } from '../../src/actors/projects/handlers.js';
import { Paths } from '../../src/actors/projects/records.js';
import { cycleAt } from '../../src/limits/calendar.js';
import { cycleFromJson } from '../../src/quotas/cycle.js';
import { Ledgers } from '../../src/store/ledgers.js';
import { times } from '../support/http.js';

// A project's actor on a store in memory, whose records a test can change and whose scans it can hold up.

const DAY = 86_400_000;
const START = Date.UTC(2031, 0, 1);
const paths = new Paths('p');
const SERVICES = ['a', 'a-b', 'a/b', 'b'];
const KEY = { display_name: '', allowed_origins: [], require_origin: false, allowed_services: [] };

async function setUp(cycle = { every: 'year' }) {
  const records = new Map();
  const store = {
    scanned: 0,
    read: async (_, keys) => keys.map((key) => records.get(key) ?? null),
    async scan({ from, to, limit }) {
      await store.hold;
      const keys = [...records.keys()].filter((key) => key >= from && key < to);
      const page = keys.sort().slice(0, limit);
      store.scanned += page.length;
      return page.map((key) => ({ key, value: records.get(key) }));
    },
    async commit({ guard, expected, writes }) {
      if ((records.get(guard) ?? null) !== expected) return false;
      for (const { key, value } of writes) records.set(key, value);
      return true;
    },
  };
  const settings = { idempotencyMillis: DAY, maxIdempotencyKeys: 2 };
  const ledgers = new Ledgers(store, { claim: () => true, add() {} });
  const { handlers } = new ProjectHandlers({ settings, log: { info() {}, error() {} } }, ledgers);
  const call = (operation, args, wall = START) => handlers[operation]('p', args, { wall });
  const limits = SERVICES.map((name) => [name, { free_max: 1e6, over_max: 1e6, rate_limit: 1e6 }]);
  await call('putProject', { cycle, maxKeys: 9, limits });
  await call('addAccessKey', { keyId: 'k1', hash: 'h', settings: KEY });
  const spend = (more, wall) =>
    call('spend', { keyId: 'k1', hash: 'h', service: 'a', cost: 1, dry: false, ...more }, wall).then(
      ({ outcome }) => outcome,
      ({ code, message }) => (code === 'store_unavailable' ? message : code),
    );
  /** Changes a record as another writer would. */
  const put = (key, value) => {
    records.set(key, JSON.stringify(value));
    records.set(`stamp/${paths.project}`, String(Math.random()));
  };
  return { store, settings, call, spend, put, get: (key) => JSON.parse(records.get(key)) };
}

test('spends are answered while reports wait for the store', async () => {
  const { store, call, spend } = await setUp();
  await spend();
  let release;
  store.hold = new Promise((resolve) => {
    release = resolve;
  });
  const reports = times(3, () => call('readUsage', {}));
  expect([await spend(), await spend()]).toEqual(['allowed', 'allowed']);
  release();
  expect((await reports).map(({ valid }) => valid)).toEqual([3, 3, 3]);
});

test('a report on one service and key skips the rows of others, and misses none of its own', async () => {
  const { store, call, put } = await setUp();
  for (let day = 0; day < 5; day++) {
    for (const [index, service] of SERVICES.entries()) {
      for (let key = 0; key < 200; key++)
        put(paths.row(START + day * DAY, service, `k${key}`), { valid: index + 1, over: key, limited: 0 });
    }
  }
  for (const [index, service] of SERVICES.entries()) {
    expect((await call('readUsage', { service })).valid).toBe(1000 * (index + 1));
    store.scanned = 0;
    expect(await call('readUsage', { service, key: 'k1' })).toMatchObject({
      valid: 5 * (index + 1),
      over: 5,
    });
    expect(store.scanned).toBeLessThan(200);
  }
  expect(await call('readUsage', { key: 'k1' })).toMatchObject({ valid: 50, over: 20 });
});

test.each(['this version', 'release 0.1.0'])(
  'lowering the lifetime of idempotency keys frees the room of those that %s counted',
  async (writer) => {
    const { settings, spend, put, get } = await setUp();
    for (const once of 'ab') await spend({ once });
    if (writer !== 'this version')
      put(
        paths.onceCount,
        get(paths.onceCount).map((batch) => batch.slice(0, 2)),
      );
    settings.idempotencyMillis = 1000;
    const outcomes = [];
    for (const [once, later] of Object.entries({ c: 500, d: 1500, e: 1500, f: 1500, g: 2600 }))
      outcomes.push(await spend({ once }, START + later));
    const full = 'too_many_idempotency_keys';
    expect(outcomes).toEqual([full, 'allowed', 'allowed', full, 'allowed']);
  },
);

test('what release 0.1.0 reads of cycles in a zone begins each of them at the same moment', async () => {
  const { spend, get } = await setUp(
    cycleFromJson({ every: 'month', anchor: '2026-03-01T00:00:00+08:00' }, START),
  );
  for (let month = 0; month < 14; month++) {
    const wall = Date.UTC(2031, month, 10);
    await spend({}, wall);
    const { every, anchor } = get(paths.project).cycle;
    const { start } = cycleAt({ every, anchor }, wall);
    expect([start, get(paths.total(start, 'a')).valid]).toEqual([Date.UTC(2031, month, 1, -8), 1]);
  }
});

/** Each way to spoil one part of a record, at any depth. */
function* spoiled(value) {
  yield typeof value === 'string' ? 7 : 'text';
  if (typeof value !== 'object') return;
  if (!Array.isArray(value)) yield {};
  for (const [name, part] of Object.entries(value)) {
    for (const bad of spoiled(part)) yield Object.assign(structuredClone(value), { [name]: bad });
  }
}

test.each([
  paths.project,
  paths.key('k1'),
  paths.member('ann'),
  paths.total(START, 'a'),
  paths.row(START, 'a', 'k1'),
  paths.minute('a'),
  paths.onceCount,
  paths.once('k1', 'first'),
])('%s in any wrong shape fails the spend by name, and works again once mended', async (key) => {
  const { call, spend, put, get } = await setUp(cycleFromJson({ every: 'year', time_zone: 'UTC' }, START));
  await call('putMember', { user: 'ann', permission: 'READ' });
  await spend({ user: 'ann', once: 'first' });
  const good = get(key);
  const next = { user: 'ann', once: key.startsWith('once/') ? 'first' : 'second' };
  for (const bad of spoiled(good)) {
    // Every field of `given` is optional.
    if (JSON.stringify(bad).includes('"given":{}')) continue;
    put(key, bad);
    expect(await spend(next), JSON.stringify(bad)).toMatch(`"${key}" in the store is damaged`);
  }
  put(key, good);
  expect(await spend(next)).toBe('allowed');
});

test('a report fails on a row of the wrong shape, and lists leave such records out', async () => {
  const { call, put } = await setUp();
  put(paths.row(START, 'a', 'k1'), { valid: '1', over: 0, limited: 0 });
  put(paths.key('k0'), {});
  put(paths.member('ann'), 'OWNER');
  await expect(call('readUsage', {})).rejects.toThrow('is damaged');
  expect((await call('listAccessKeys', { limit: 9 })).items).toMatchObject([{ id: 'k1' }]);
  expect((await call('listMembers', { limit: 9 })).items).toEqual([]);
});
