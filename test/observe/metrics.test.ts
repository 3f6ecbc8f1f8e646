import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { featureMetrics } from '../../src/observe/instance.js';
import { workerCrasher } from '../support/crash-worker.js';
import { times } from '../support/http.js';
import { queueUp } from '../support/waiting.js';
import { HOUR, keyOwnedBy, startCluster, startWeir } from '../support/weir.js';
import { decisions, scrape } from './support.js';

const regex = (pattern, fields) => ({ key_pattern: pattern, key_pattern_is_regex: true, ...fields });

test('decisions are counted by outcome and rule over all workers, and no key is a label', async () => {
  const keys = [regex('^a"\\d\n?', { max_requests_per_window: 1 }), regex('^trial', { shadow: true })];
  const weir = await startWeir(`-m 2 -w ${HOUR} --workers 2`, { config: { keys } });
  expect(await scrape(weir)).toMatchObject({
    [decisions('granted')]: 0,
    [decisions('owner_down', 'none')]: 0,
  });
  await times(20, (index) => weir.statuses(`secret-${index}`, 3));
  await weir.statuses('a%221', 2);
  await weir.statuses('trial', 3);
  await weir.take('secret-0?peek=true');
  await weir.take('secret-0?cost=3');
  const expected = {
    [decisions('granted')]: 40,
    [decisions('refused')]: 20,
    [decisions('never_fits')]: 1,
    [decisions('refused', '^a\\"\\\\d\\n?')]: 1,
    [decisions('shadowed', '^trial')]: 1,
    weir_keys: 22,
    'weir_budget_used{budget="keys"}': 22,
    'weir_budget_max{budget="keys"}': 2_000_000,
    weir_workers_up: 2,
  };
  // Readers at once must neither share a count out nor see it twice.
  await times(5, () => weir.get('/v1/status'));
  for (const values of await times(5, () => scrape(weir))) expect(values).toMatchObject(expected);
  const { text, headers } = await weir.get('/metrics');
  expect(text).not.toContain('secret');
  expect(headers['content-type']).toBe('text/plain; version=0.0.4; charset=utf-8');
});

test('waiters and their time in the queue', async () => {
  const weir = await startWeir(`-m 1 -w ${HOUR}`);
  const { text: id } = await weir.take('k');
  await weir.take('k?canWait=true&maxWaitMillis=30');
  const [waiter] = await queueUp(weir, 'k', 1);
  expect((await scrape(weir)).weir_waiters).toBe(1);
  await weir.delete(`/rate/k/${id}`);
  await waiter;
  const values = await scrape(weir);
  expect(values).toMatchObject({
    weir_waiters: 0,
    [decisions('timed_out')]: 1,
    'weir_wait_seconds_bucket{le="60"}': 2,
    'weir_wait_seconds_bucket{le="+Inf"}': 2,
    weir_wait_seconds_count: 2,
  });
  expect(values['weir_wait_seconds_bucket{le="0.025"}']).toBeLessThan(2);
  expect(values.weir_wait_seconds_sum).toBeGreaterThanOrEqual(0.03);
});

test("a worker's death fails no scrape and takes no count back", async () => {
  const { env, crash } = workerCrasher();
  const weir = await startWeir(`-w ${HOUR}`, { env });
  await weir.statuses('k', 5);
  expect((await scrape(weir))[decisions('granted')]).toBe(5);
  await crash();
  const seen = [];
  await expect
    .poll(async () => seen[seen.push(await scrape(weir)) - 1])
    .toMatchObject({ weir_worker_restarts_total: 1, weir_workers_up: 1 });
  expect(seen.filter((values) => values[decisions('granted')] !== 5)).toEqual([]);
  await weir.statuses('k', 7);
  expect((await scrape(weir))[decisions('granted')]).toBe(12);
});

test('reloads are counted, and rules that come and go add a bounded number of labels', async () => {
  const rules = (from) => times(600, (index) => ({ key_pattern: `${from + index}-${'x'.repeat(200)}` }));
  const useAll = async (keys) =>
    weir.post(
      '/v1/batch',
      keys.map((rule) => ({ key: rule.key_pattern })),
    );
  const [first, second] = [await rules(0), await rules(600)];
  const weir = await startWeir('--workers 2', { config: { keys: first } });
  await useAll(first);
  writeFileSync(weir.configFile, '{"keys": 5}');
  await expect.poll(() => scrape(weir)).toMatchObject({ weir_config_ok: 0 });
  writeFileSync(weir.configFile, JSON.stringify({ keys: second }));
  await expect
    .poll(async () => (await weir.get(`/v1/explain?key=${second[0].key_pattern}`)).json.rules)
    .toHaveLength(1);
  await useAll(second);

  const values = await scrape(weir);
  expect(values).toMatchObject({ weir_config_ok: 1, 'weir_config_reloads_total{result="applied"}': 1 });
  expect(values['weir_config_reloads_total{result="failed"}']).toBeGreaterThan(0);
  const granted = Object.keys(values).filter((series) =>
    series.startsWith('weir_decisions_total{outcome="granted"'),
  );
  expect(granted.length).toBeLessThanOrEqual(1001);
  expect(granted.reduce((sum, series) => sum + values[series], 0)).toBe(1200);
  expect(Math.max(...granted.map(({ length }) => length))).toBeLessThan(180);
});

test('in a cluster the owner counts a decision, and the asker counts an absent owner', async () => {
  const [asker, owner] = await startCluster(2);
  const key = await keyOwnedBy(owner);
  const peerUp = `weir_peer_up{peer="${owner.url}"}`;
  await asker.statuses(key, 3);
  expect(await scrape(asker)).toMatchObject({
    [decisions('granted')]: 0,
    [peerUp]: 1,
    weir_peer_lists_agree: 1,
  });
  expect((await scrape(owner))[decisions('granted')]).toBe(3);
  expect((await asker.get(`/v1/explain?key=${key}`)).json.owner).toBe(owner.url);

  await owner.stop();
  expect(await asker.statuses(key, 2)).toEqual([502, 502]);
  expect(await scrape(asker)).toMatchObject({ [decisions('owner_down', 'none')]: 2, [peerUp]: 0 });
  const failed = async () => (await asker.get('/v1/status')).json.history.failed.reduce((a, b) => a + b);
  await expect.poll(failed).toBe(2);
  expect((await asker.get(`/v1/explain?key=${key}`)).json).toMatchObject({
    policy: expect.stringContaining('100 per 1s'),
    state: null,
    state_error: expect.stringContaining('cannot be reached'),
  });
});

test('instances whose lists differ say so', async () => {
  const cluster = await startCluster(2);
  await cluster[1].stop();
  await startWeir(['-p', cluster[1].port, '-i', cluster.urls.toReversed().join()]);
  await expect.poll(() => scrape(cluster[0])).toMatchObject({ weir_peer_lists_agree: 0 });
});

test('a feature that throws or hangs costs only its own figures', async () => {
  const features = [
    { metrics: () => JSON.parse('') },
    { metrics: () => new Promise(() => {}) },
    { metrics: () => ['mine'] },
    {},
  ];
  expect(await featureMetrics({ features })).toEqual({ metrics: ['mine'], complete: false });
});
