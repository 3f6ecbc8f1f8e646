import { join } from 'node:path';
import Database from 'libsql';
import { expect, test, vi } from 'vitest';
import { SqliteEngine } from '../../src/store/sqlite/engine.js';
import { defer, tempDir } from '../support/cleanup.js';
import { YEARLY } from '../support/projects.js';
import { startWeir } from '../support/weir.js';
import { runSql } from './database.js';

// What the store meets when something else has been at its file.

const put = (key) => ({ group: 'g', guard: key, expected: null, writes: [{ key, value: '1' }] });

test('commits work as soon as another program lets go of the write lock', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const dir = tempDir();
  const engine = new SqliteEngine(dir);
  try {
    await engine.commit(put('before'));
    const other = new Database(join(dir, 'weir.db'));
    defer(() => other.close());
    other.exec('BEGIN IMMEDIATE');
    // The purge of expired records meets the lock.
    vi.runOnlyPendingTimers();
    other.exec('ROLLBACK');
    expect(await engine.commit(put('after'))).toBe(true);
    await engine.close();
  } finally {
    vi.useRealTimers();
  }
});

test.for([
  ['read', 'stamp/limit'],
  ['scanned', 'limit/%'],
])('a record that is not UTF-8 does not end the daemon when it is %s', async ([, keys]) => {
  const args = ['--data-dir', tempDir()];
  const first = await startWeir(args);
  await first.post('/limit', [YEARLY]);
  await first.stop('SIGINT');
  runSql(args[1], `UPDATE records SET value = CAST(x'ff' AS TEXT) WHERE key LIKE '${keys}'`);

  const weir = await startWeir(args);
  expect((await weir.get('/limit')).status).toBe(200);
  expect((await weir.post('/rate/ann')).status).toBe(200);
});
