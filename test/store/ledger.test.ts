import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { Budget } from '../../src/base/budget.js';
import { logTo } from '../../src/base/log.js';
import { Ledgers } from '../../src/store/ledgers.js';
import { WatchedStore } from '../../src/store/watched.js';
import { defer, tempDir } from '../support/cleanup.js';
import openFileStore from '../support/file-store.mjs';
import { times } from '../support/http.js';

const increment = {
  async run(transaction) {
    const count = ((await transaction.get('count')) ?? 0) + 1;
    transaction.set('count', count);
    return count;
  },
};

function setUp() {
  const store = openFileStore(join(tempDir(), 'store'));
  const watched = new WatchedStore(
    store,
    logTo(() => {}),
  );
  const metric = (name) =>
    watched.metrics().find((each) => each.name === `weir_store_${name}`).samples[0].value;
  return { store, metric, ledgers: new Ledgers(watched, new Budget(5000)) };
}

test('calls that wait together share commits, of at most a thousand each', async () => {
  const { ledgers, metric } = setUp();
  const counts = await times(2500, () => ledgers.submit('g', increment));
  expect([counts.every((count, index) => count === index + 1), metric('commits_total')]).toEqual([true, 3]);
});

test.each([
  [new Error('lost'), 'outcome_unknown'],
  [Object.assign(new Error('full'), { notWritten: true }), 'store_unavailable'],
])('a commit that fails with %s is %s, and leaves nothing in memory', async (error, code) => {
  const { store, ledgers, metric } = setUp();
  await ledgers.submit('g', increment);
  vi.spyOn(store, 'commit').mockRejectedValueOnce(error);
  await expect(ledgers.submit('g', increment)).rejects.toMatchObject({ kind: 'unavailable', code });
  expect([metric('up'), await ledgers.submit('g', increment), metric('up')]).toEqual([0, 2, 1]);
});

test('a commit that lands after it was given up on is not overwritten', async () => {
  const { store, ledgers } = setUp();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  defer(() => vi.useRealTimers());
  const commit = vi.spyOn(store, 'commit').mockReturnValueOnce(new Promise(() => {}));
  const hung = ledgers.submit('g', increment).catch(({ code }) => code);
  await vi.advanceTimersByTimeAsync(10_000);
  expect(await hung).toBe('outcome_unknown');
  vi.useRealTimers();
  expect(await ledgers.submit('g', { run: (transaction) => transaction.get('count') })).toBeUndefined();
  await store.commit(commit.mock.calls[0][0]);
  expect(await ledgers.submit('g', increment)).toBe(2);
});

test('a flood of groups pushes the longest unused out of memory', async () => {
  const { store, ledgers } = setUp();
  const look = (group) => ledgers.submit(group, { run: (transaction) => transaction.get(group) });
  for (let from = 0; from < 26_000; from += 1000) await times(1000, (i) => look(`g${from + i}`));
  const read = vi.spyOn(store, 'read');
  await look('g0');
  await look('g25999');
  expect(read.mock.calls.map(([, keys]) => keys)).toEqual([['stamp/g0', 'g0'], ['stamp/g25999']]);
});
