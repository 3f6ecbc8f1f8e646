import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { queueUp } from '../support/waiting.js';
import { HOUR, startWeir } from '../support/weir.js';

const limitOf = (limit) => JSON.stringify({ keys: [{ key_pattern: 'k', max_requests_per_window: limit }] });
const start = (limit) => startWeir(`-w ${HOUR} --workers 2`, { config: limitOf(limit) });
const becomes = (weir, limit) =>
  expect.poll(async () => (await weir.take('k?peek=true')).headers['x-ratelimit-limit']).toBe(String(limit));

test('5 of 5 used; raised to 10; 3 more; lowered to 4', async () => {
  const weir = await start(5);
  await weir.take('k?cost=5');
  writeFileSync(weir.configFile, limitOf(10));
  await becomes(weir, 10);
  expect((await weir.take('k?cost=3')).headers['x-ratelimit-remaining']).toBe('2');
  writeFileSync(weir.configFile, limitOf(4));
  await becomes(weir, 4);
  expect(await weir.take('k')).toMatchObject({ status: 429, headers: { 'x-ratelimit-remaining': '0' } });
});

test('a raised limit goes to the waiters with no further request', async () => {
  const weir = await start(1);
  await weir.take('k');
  const waiters = await queueUp(weir, 'k', 2);
  writeFileSync(weir.configFile, limitOf(3));
  expect((await Promise.all(waiters)).map(({ status }) => status)).toEqual([200, 200]);
});

test('a rename, a delete and create, and SIGHUP are followed; a bad or empty file is logged and changes nothing', async () => {
  const weir = await start(1);
  const failures = () =>
    weir.logged('Reload failed; the last good settings stay in force').map(({ error }) => error);
  writeFileSync(`${weir.configFile}.new`, limitOf(2));
  renameSync(`${weir.configFile}.new`, weir.configFile);
  await becomes(weir, 2);

  for (const [change, error] of [
    [
      () => writeFileSync(weir.configFile, '{"keys": [\n{"window_millis": "soon"}]}'),
      /config\.json:2: keys\[0\]\.window_millis must be/,
    ],
    [() => writeFileSync(weir.configFile, ''), /the file is empty/],
    [() => rmSync(weir.configFile), /no such file/],
  ]) {
    change();
    await expect.poll(() => failures().at(-1)).toMatch(error);
    await becomes(weir, 2);
  }
  writeFileSync(weir.configFile, limitOf(2));
  await expect.poll(() => weir.logged('The file is again the one in force')).toHaveLength(1);
  writeFileSync(weir.configFile, limitOf(3));
  await becomes(weir, 3);
  writeFileSync(weir.configFile, limitOf(4));
  weir.child.kill('SIGHUP');
  await becomes(weir, 4);
});

test("three swaps of a ConfigMap's ..data link all apply", async () => {
  const dir = tempDir();
  const publish = (version) => {
    mkdirSync(join(dir, `..${version}`));
    writeFileSync(join(dir, `..${version}`, 'config.json'), limitOf(version));
    symlinkSync(`..${version}`, join(dir, '..data_tmp'));
    renameSync(join(dir, '..data_tmp'), join(dir, '..data'));
    rmSync(join(dir, `..${version - 1}`), { recursive: true, force: true });
  };
  publish(1);
  symlinkSync('..data/config.json', join(dir, 'config.json'));
  const weir = await startWeir(['-c', join(dir, 'config.json')]);
  for (const version of [2, 3, 4]) {
    publish(version);
    await becomes(weir, version);
  }
});
