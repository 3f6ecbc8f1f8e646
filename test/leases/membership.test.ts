import { expect, test } from 'vitest';
import { MismatchWarning } from '../../src/daemon/cluster/mismatch-warning.js';
import { placementOf } from '../../src/routing/placement/placement.js';
import { makeCertificate } from '../support/certificates.js';
import { allAgree, startEtcd, startMember } from '../support/etcd.js';
import { countOf } from '../support/http.js';
import { freePort, HOUR, keyOwnedBy, runWeir } from '../support/weir.js';
import { ask, template, withResources } from './support.js';

const among = (...members) => placementOf({ kind: 'rendezvous', members });
const CANNOT = { mastership: {} };

test('rendezvous spreads names evenly, whatever the order, and a join moves only what the newcomer gets', () => {
  const urls = [0, 1, 2, 3].map((i) => `http://weir-${i}:8080`);
  const [three, four, reversed] = [among(...urls.slice(0, 3)), among(...urls), among(...urls.toReversed())];
  const names = Array.from({ length: 20_000 }, (_, i) => `key-${i}`);
  for (const count of Object.values(countOf(names.map(four.ownerOf))))
    expect(Math.abs(count - 5000)).toBeLessThan(250);
  expect(names.filter((name) => ![three.ownerOf(name), urls[3]].includes(four.ownerOf(name)))).toEqual([]);
  expect(names.map(reversed.ownerOf)).toEqual(names.map(four.ownerOf));
  expect(reversed.fingerprint).toBe(four.fingerprint);
});

test('a peer with other members is warned of once that has lasted, and once each time', () => {
  const warned = [];
  const mismatch = new MismatchWarning({ warn: (_, { peer }) => warned.push(peer) }, 5);
  const timeline = [
    [0, false, 0],
    [4, true, 0],
    [5, false, 0],
    [9, false, 0],
    [10, false, 1],
    [99, false, 1],
    [100, null, 1],
    [101, false, 1],
    [106, false, 2],
  ];
  for (const [now, agrees, count] of timeline) {
    mismatch.note([{ url: 'peer', agrees }], now);
    expect(warned, `at ${now}`).toEqual(Array(count).fill('peer'));
  }
});

test('a resource learns when it moves away and when it comes back, and one that stays does not', async (context) => {
  const etcd = await startEtcd(context);
  const options = withResources(template('*', 10, { learning_mode_duration: 3 }));
  const first = await startMember(etcd, `-m 1 -w ${HOUR} --master-delay 60s`, options);
  await expect.poll(async () => (await ask(first, 'a', 'warm', 1)).capacity).toBe(1);
  const second = await startMember(
    etcd,
    `-m 1 -w ${HOUR} --master-delay 60s --shutdown-grace-millis 0`,
    options,
  );
  await expect.poll(() => allAgree([first, second])).toBe(true);
  const [stays, moves] = [await keyOwnedBy(first), await keyOwnedBy(second)];
  expect((await ask(second, 'a', stays, 10)).capacity).toBe(10);
  await expect.poll(async () => (await first.get(`/v1/resources/${moves}`)).json.learning).toBe(true);
  expect([(await first.take(moves)).status, (await second.take(moves)).status]).toEqual([200, 429]);

  expect(await second.stop('SIGTERM')).toBe(0);
  await expect.poll(() => allAgree([first])).toBe(true);
  await expect.poll(async () => (await ask(first, 'b', moves, 10)).capacity).toBe(0);
  expect((await first.get(`/v1/resources/${stays}`)).json).toMatchObject({ learning: false, has: 10 });
  expect([...first.lines, ...second.lines].filter((line) => line.includes('differs'))).toEqual([]);
});

test('a newcomer grants nothing until a member that has not seen it has, or is gone', async (context) => {
  const etcd = await startEtcd(context);
  const start = () => startMember(etcd, '--master-delay 60', withResources(template('*', 10)));
  const first = await start();
  await expect.poll(async () => (await ask(first, 'a', 'warm', 1)).capacity).toBe(1);
  first.child.kill('SIGSTOP');
  const second = await start();
  const id = await keyOwnedBy(second);
  expect(await ask(second, 'a', id, 10)).toEqual(CANNOT);
  first.child.kill('SIGCONT');
  await expect.poll(async () => (await ask(second, 'a', id, 10)).capacity).toBe(10);
});

test('after a crash, the same URL waits out its earlier run; after etcd loses its data, all wait', async (context) => {
  const etcd = await startEtcd(context);
  const port = await freePort();
  const start = () => startMember(etcd, '--master-delay 3', { port, ...withResources(template('*', 10)) });
  await (await start()).stop();
  const weir = await start();
  const waits = () =>
    weir.logged('Registered in etcd; leases wait until no other instance can be granting them');
  await expect.poll(async () => (await ask(weir, 'a', 'r', 10)).capacity).toBe(10);
  await etcd.kill();
  etcd.wipe();
  await etcd.start();
  await expect.poll(() => waits().at(-1)?.awaited).toEqual([]);
  expect(await ask(weir, 'b', 'r', 10)).toEqual(CANNOT);
  await expect.poll(async () => (await ask(weir, 'b', 'r', 10)).capacity).toBe(10);
});

test('the config is read from etcd, and follows it through a bad edit and a restart', async (context) => {
  const etcd = await startEtcd(context);
  const save = (capacity) =>
    etcd.put('/weir/config', JSON.stringify({ resources: [template('r', capacity)] }));
  await expect(startMember(etcd, '-c etcd:/weir/config')).rejects.toThrow('etcd has no such key');
  await save(5);
  const weir = await startMember(etcd, '-c etcd:/weir/config');
  const granted = () => expect.poll(async () => (await ask(weir, 'a', 'r', 100)).capacity);
  await granted().toBe(5);
  await save('lots');
  await expect.poll(() => weir.lines.join()).toContain('etcd:/weir/config:1: resources[0].capacity');
  await granted().toBe(5);
  await etcd.kill();
  await etcd.start();
  await expect.poll(() => save(8)).toBeDefined();
  await granted().toBe(8);
});

test('etcd may require a client certificate, and an endpoint that is gone is passed over', async (context) => {
  const certificate = await makeCertificate(context);
  const { url } = await startEtcd(context, { certificate });
  const { cert, key } = certificate;
  const weir = await startMember(
    { url: `https://localhost:${await freePort()},${url.replace('127.0.0.1', 'localhost')}` },
    `--etcd-ca-file ${cert} --etcd-cert-file ${cert} --etcd-key-file ${key}`,
    withResources(template('r', 5)),
  );
  await expect.poll(async () => (await ask(weir, 'a', 'r', 9)).capacity).toBe(5);
});

test('settings that cannot work stop the start with the reason', async () => {
  const etcd = `--etcd-endpoints 127.0.0.1:${await freePort()}`;
  const port = `-p ${await freePort()}`;
  const cases = [
    [`${etcd} ${port}`, 'etcd does not answer'],
    [etcd, 'set --port'],
    [`${etcd} -i http://127.0.0.1:1`, 'give only one'],
    ['-c etcd:/config', 'give --etcd-endpoints'],
    ['--parent root', '--parent must be HOST:PORT'],
  ];
  const results = await Promise.all(cases.map(([args]) => runWeir(args)));
  expect(results).toMatchObject(
    cases.map(([, text]) => ({ code: 1, stderr: expect.stringContaining(text) })),
  );
});
