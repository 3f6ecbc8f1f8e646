import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { aside } from '../../dist/config/parse-aside.js';
import { Live } from '../../src/config/live.js';
import { parseConfig } from '../../src/config/parse.js';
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

test('a large file is parsed to the same value or fault, while the thread goes on with other work', async () => {
  const fileWith = (window_millis) => {
    const keys = Array.from({ length: 1000 }, (_, i) => ({ key_pattern: `key-${i}`, window_millis }));
    return Buffer.from(JSON.stringify({ keys, unknown: 1 }));
  };
  const parsing = aside('parseConfig')(fileWith(50), 'c.json');
  expect(await Promise.race([parsing, new Promise((resolve) => setImmediate(resolve, 'free'))])).toBe('free');
  expect(await parsing).toEqual(await parseConfig(fileWith(50), 'c.json'));
  await expect(aside('parseConfig')(fileWith('soon'), 'c.json')).rejects.toMatchObject({
    kind: 'invalid_argument',
    message: expect.stringContaining('c.json:1: keys[0].window_millis must be'),
  });
});
