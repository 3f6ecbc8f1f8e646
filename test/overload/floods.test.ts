import { expect, test } from 'vitest';
import { Client, countOf, times } from '../support/http.js';
import { startCapped, whileServed } from './support.js';

// Each flood is ten times its bound.

const outcomeOf = ({ allowed, error }) => error?.code ?? allowed;

async function batches(weir, count, size, keyOf) {
  const outcomes = [];
  for (let from = 0; from < count; from += size) {
    const items = Array.from({ length: size }, (_, i) => ({ key: keyOf(from + i) }));
    outcomes.push(...(await weir.post('/v1/batch', items)).json.map(outcomeOf));
  }
  return countOf(outcomes);
}

/** `count` requests over a connection of their own, 500 at a time. */
async function requests(weir, count, send) {
  const client = new Client(weir);
  const results = [];
  while (results.length < count) results.push(...(await times(500, (i) => send(client, results.length + i))));
  client.closeConnections();
  return countOf(results);
}

test('new keys', async () => {
  const weir = await startCapped({ maxKeys: 30_000 });
  expect(await whileServed(weir, () => batches(weir, 300_000, 10_000, (i) => `key-${i}`))).toEqual({
    true: 29_999,
    too_many_keys: 270_001,
  });
  expect((await weir.take('key-0')).status).toBe(429);
});

test('long keys, which meet their bound sooner and leave room for short ones', async () => {
  const weir = await startCapped({ maxKeys: 100_000 });
  const outcomes = await whileServed(weir, () =>
    batches(weir, 125_000, 2500, (i) => String(i).padEnd(1024, '.')),
  );
  expect([outcomes, (await weir.take('short')).status]).toEqual([
    { true: 12_500, too_many_keys: 112_500 },
    200,
  ]);
});

test('holds', async () => {
  const keys = [{ key_pattern: '^key', key_pattern_is_regex: true, max_concurrent: 1 }];
  const weir = await startCapped({ maxHolds: 10_000, maxKeys: 200_000 }, { config: { keys } });
  expect(await whileServed(weir, () => batches(weir, 100_000, 10_000, (i) => `key-${i}`))).toEqual({
    true: 10_000,
    too_many_holds: 90_000,
  });
});

test('waiters', async () => {
  const weir = await startCapped({ maxWaiters: 500, maxRequestsInQueue: 1e9, log5xx: false });
  await weir.take('full');
  const [client, statuses] = [new Client(weir), []];
  await whileServed(weir, async () => {
    for (let sent = 1000; sent <= 5000; sent += 1000) {
      times(1000, () =>
        client.take('full?canWait=true', { lane: 'h2' }).then(({ status }) => statuses.push(status)),
      ).catch(() => {});
      await expect.poll(() => statuses.length).toBe(sent - 500);
    }
  });
  expect([countOf(statuses), await weir.waiting('full')]).toEqual([{ 503: 4500 }, 500]);
  client.closeConnections();
  await expect.poll(() => weir.waiting('full')).toBe(0);
});

test('unfinished checks', async () => {
  const limits = [{ id: 'open', type: 'CONCURRENT', limit: 1, expires: 600 }];
  const weir = await startCapped({ maxHolds: 300, log5xx: false }, { config: { limits } });
  const check = async (client, i) =>
    (await client.post('/state/check', { [`key-${i}`]: ['open'] }, { lane: 'h2' })).status;
  expect(await whileServed(weir, () => requests(weir, 3000, check))).toEqual({ 200: 300, 503: 2700 });
});

test.each([
  ['lease clients', { maxLeases: 300 }, (i) => [`client-${i}`, 'db']],
  ['resources', { maxResources: 300 }, (i) => ['client', `db-${i}`]],
])('%s', async (_, bound, namesOf) => {
  const algorithm = {
    kind: 'FAIR_SHARE',
    lease_length: 600,
    refresh_interval: 60,
    learning_mode_duration: 0,
  };
  const weir = await startCapped(
    { ...bound, log5xx: false },
    { config: { resources: [{ identifier_glob: '*', capacity: 1000, algorithm }] } },
  );
  const holders = [];
  const lease = async (client, i) => {
    const [client_id, resource_id] = namesOf(i);
    const { json } = await client.post(
      '/v1/capacity',
      { client_id, resource: [{ resource_id, priority: 0, wants: 1 }] },
      { lane: 'h2' },
    );
    if (json.response?.length) holders.push(i);
    return json.response?.length ? 'leased' : /--max-\w+/.exec(json.error.message)[0];
  };
  const flag = bound.maxLeases ? '--max-leases' : '--max-resources';
  expect(await whileServed(weir, () => requests(weir, 3000, lease))).toEqual({ leased: 300, [flag]: 2700 });
  // Requests that are sent together may be read in any order, so the first need not be among those served.
  expect(await lease(weir, holders[0])).toBe('leased');
});
