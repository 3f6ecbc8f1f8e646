import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import { beforeAll, expect, test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { makeProject, outcome, YEARLY } from '../support/projects.js';
import { need } from '../support/services.js';
import { BUNDLED_MAIN, run, runWeir, startWeir } from '../support/weir.js';

const DOWN = '503 store_unavailable';
let sound;

beforeAll(async () => {
  const weir = await startWeir();
  await makeProject(weir);
  await weir.stop('SIGINT');
  sound = readFileSync(join(weir.cwd, 'weir-data/weir.db'));
});

/** Spends until the disk is full, then mends it. */
async function expectToSurvive(project, fill, mend) {
  await fill();
  let acknowledged = 0;
  while ((await project.spend()).status === 200) acknowledged++;
  const { weir } = project;
  expect([await project.spend(), await weir.post('/limit', [YEARLY])].map(outcome)).toEqual([DOWN, DOWN]);
  expect([(await weir.take('k')).status, (await project.usage()).valid]).toEqual([200, acknowledged]);
  await mend();
  expect((await project.spend()).json.usage.valid).toBe(acknowledged + 1);
  expect((await weir.get('/limit')).json).toEqual([]);
}

test('while files cannot grow, durable writes are 503 and uncounted, rates go on, and all recovers', async (context) => {
  const prlimit = need(context, 'prlimit');
  const weir = await startWeir();
  const project = await makeProject(weir);
  const limit = (bytes) => run(prlimit, [`--pid=${weir.child.pid}`, `--fsize=${bytes}:`]);
  await expectToSurvive(
    project,
    () => limit(statSync(join(weir.cwd, 'weir-data/weir.db-wal')).size + 20_000),
    () => limit('unlimited'),
  );
});

test('so it is on a disk that is read-only, and then full', async (context) => {
  const [unshare, nsenter] = [need(context, 'unshare'), need(context, 'nsenter')];
  const disk = tempDir();
  // A small disk that only this daemon sees.
  const mounted = ['-rm', 'sh', '-c', `mount -t tmpfs -o ro,size=300k tmpfs ${disk} && exec "$@"`, 'sh'];
  if ((await run(unshare, [...mounted, 'true'])).code !== 0)
    context.skip('private mounts are not allowed here');
  const weir = await startWeir(['--data-dir', disk], {
    command: [unshare, ...mounted, process.execPath, BUNDLED_MAIN],
  });
  const remount = (options) =>
    run(nsenter, [
      '-t',
      weir.child.pid,
      '-U',
      '-m',
      '--preserve-credentials',
      'mount',
      '-o',
      `remount,${options}`,
      disk,
    ]);
  const refusal = await weir.post('/limit', [YEARLY]);
  expect([outcome(refusal), (await weir.take('k')).status]).toEqual([DOWN, 200]);
  expect(refusal.text).toContain('read-only');
  await remount('rw,size=20m');
  await expect.poll(async () => (await weir.get('/limit')).status).toBe(200);
  await expectToSurvive(
    await makeProject(weir),
    () => remount('size=300k'),
    () => remount('size=20m'),
  );
});

test.each([
  ['newer', (bytes) => bytes.fill(2, 63, 64), /is in format 2.*run a newer Weir/],
  ["another program's", (bytes) => bytes.fill(1, 68, 72), /belongs to another program/],
  ['not a database', () => Buffer.from('not a database, but long enough '.repeat(9)), /is damaged/],
  ['cut short', (bytes) => bytes.subarray(0, 5000), /is damaged/],
  ['overwritten within', (bytes) => bytes.fill(7, 4096, 4200), /is damaged/],
])('a file that is %s stops the start and is left untouched', async (_, spoil, sentence) => {
  const directory = tempDir();
  const [file, bytes] = [join(directory, 'weir.db'), spoil(Buffer.from(sound))];
  writeFileSync(file, bytes);
  const { code, stderr } = await runWeir(['--data-dir', directory]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(sentence)]);
  expect([stderr.includes(file), readFileSync(file).equals(bytes)]).toEqual([true, true]);
});

test('a second daemon on one directory refuses, at its start or at its first write', async () => {
  const first = await startWeir();
  const { cwd } = first;
  const second = await startWeir('', { cwd });
  await first.post('/limit', [YEARLY]);
  expect(await runWeir('', { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Another Weir is using'),
  });
  expect(outcome(await second.post('/limit', [{ ...YEARLY, id: 'other' }]))).toBe('503 store_refused');
  await first.stop();
  await expect.poll(async () => (await second.post('/limit', [{ ...YEARLY, id: 'other' }])).status).toBe(200);
  expect((await second.get('/limit')).json).toHaveLength(2);
});

test('of two daemons started together on a --data-dir that is not there yet, one refuses', async () => {
  const args = ['--data-dir', join(tempDir(), 'new/data')];
  const starts = await Promise.allSettled([startWeir(args), startWeir(args)]);
  expect(starts.flatMap(({ reason }) => reason?.message ?? [])).toEqual([
    expect.stringContaining('Another Weir is using'),
  ]);
});

test('a backup taken while the daemon runs can be started from', async () => {
  const project = await makeProject(await startWeir());
  await project.spend({ cost: 7 });
  const copy = tempDir();
  const live = new Database(join(project.weir.cwd, 'weir-data/weir.db'));
  live.exec(`VACUUM INTO '${join(copy, 'weir.db')}'`);
  live.close();
  expect(outcome(await project.spend())).toBe(200);
  project.weir = await startWeir(['--data-dir', copy]);
  expect((await project.spend()).json.usage.valid).toBe(8);
});
