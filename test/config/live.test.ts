import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Live } from '../../src/config/live.js';
import { defer, tempDir } from '../support/cleanup.js';
import { startWeir } from '../support/weir.js';

const asText = async (bytes) => ({ value: String(bytes), warnings: [] });
const NO_LOG = { info() {}, warn() {}, error() {} };

test('an edit that could not be read at first is put in force with no further change', async () => {
  const source = {
    name: 'rules',
    read: async () => Buffer.from('old'),
    watch: async () => async () => {},
  };
  const live = await new Live('').follow(source, asText, NO_LOG);
  defer(() => live.stop());
  source.read = () => Promise.reject(new Error('EMFILE: too many open files'));
  live.reload();
  await expect.poll(() => live.status.error).toContain('EMFILE');

  source.read = async () => Buffer.from('new');
  await expect.poll(() => live.current).toBe('new');
  expect(live.status).toMatchObject({ error: undefined, applied: 1, failed: 1 });
});

test('a config from a pipe is read once, and does not hold up the stop', async () => {
  const pipe = join(tempDir(), 'config.json');
  execFileSync('mkfifo', [pipe]);
  const config = { keys: [{ key_pattern: 'ann', max_requests_per_window: 7 }] };
  const [weir] = await Promise.all([
    startWeir(['--config-file', pipe, '--shutdown-grace-millis', 500]),
    writeFile(pipe, JSON.stringify(config)),
  ]);
  expect((await weir.post('/v1/batch?detail=true', [{ key: 'ann' }])).json[0].limit).toBe(7);
  weir.child.kill('SIGTERM');
  await expect.poll(() => weir.child.exitCode).toBe(0);
  expect(weir.logged('Reload failed; the last good settings stay in force')).toEqual([]);
});
