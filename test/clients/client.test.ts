import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { WeirClient } from '../../src/client/index.js';
import { makeCertificate } from '../support/certificates.js';
import { countOf, times } from '../support/http.js';
import { HOUR, keyOwnedBy, startCluster, startWeir, stoppedWeir } from '../support/weir.js';
import { clientOf, serveApp } from './support.js';

/** Stands in for a daemon: notes each request, and lets `answer` deal with it. */
async function standIn(answer) {
  const seen = [];
  const app = await serveApp(async (request, response) => {
    const body = await text(request);
    seen.push({ url: request.url, items: body && JSON.parse(body) });
    answer(response, seen.at(-1));
  });
  return Object.assign(app, { seen });
}

const allowAll = (response, { items }) =>
  response.end(JSON.stringify([...items].map(() => ({ allowed: true }))));
const turn = () => new Promise(setImmediate);

describe('batching', () => {
  test('the calls of one turn are one request, in order, under the path of the url', async () => {
    const daemon = await standIn(allowAll);
    const client = clientOf({ url: `${daemon.url}/weir/` });
    const later = Promise.resolve().then(() => client.take('c'));
    await Promise.all([client.take('a'), client.peek('b', { cost: 2 }), later]);
    expect(daemon.seen).toEqual([
      {
        url: '/weir/v1/batch?detail=true&limits=auto',
        items: [{ key: 'a' }, { key: 'b', cost: 2, peek: true }, { key: 'c' }],
      },
    ]);
  });

  test('more calls or bytes than the daemon takes at once are split', async () => {
    const client = clientOf(await startWeir(`-m 10500 -w ${HOUR}`));
    const many = await times(11_000, () => client.take('k'));
    expect(countOf(many.map(({ allowed }) => allowed))).toEqual({ true: 10_500, false: 500 });
    const long = await times(800, () => client.take('\u0001'.repeat(1024)));
    expect(long.every(({ allowed }) => allowed)).toBe(true);
  });

  test('a full batch with every limit in its answer is not too large', async () => {
    const limits = ['1000000/h', '1000000/2h', '1000000/3h', '1000000/4h'];
    const client = clientOf(await startWeir('', { config: { keys: [{ match: '*', limits }] } }));
    const decisions = await times(10_000, () => client.take('k'));
    expect(JSON.stringify(decisions).length).toBeGreaterThan(4 * 2 ** 20);
    expect(decisions.at(-1).limits.map(({ remaining }) => remaining)).toEqual(Array(4).fill(990_000));
  });

  test('a slow daemon gets larger batches, not more requests', async () => {
    const held = [];
    const daemon = await standIn((...call) => (held.length < 8 ? held.push(call) : allowAll(...call)));
    const client = clientOf(daemon);
    const calls = [];
    for (; calls.length < 30; await turn()) calls.push(client.take('k'));
    await expect.poll(() => held.length).toBe(8);
    for (const call of held) allowAll(...call);
    await Promise.all(calls);
    expect(daemon.seen.map(({ items }) => items.length)).toEqual([...Array(8).fill(1), 22]);
  });

  test('calls beyond the bound fail at once', async () => {
    const client = clientOf(await standIn(allowAll), { onFailure: 'deny' });
    const decisions = await times(100_001, () => client.take('k'));
    expect(countOf(decisions.map(({ error }) => error?.code))).toEqual({ undefined: 100_000, overloaded: 1 });
    expect((await client.take('k')).allowed).toBe(true);
  });
});

describe('failures', () => {
  const everyCall = (client) => [
    client.take('k'),
    client.peek('k'),
    client.wait('k'),
    client.check({ k: ['pace'] }),
    client.peekLimits({ k: ['pace'] }),
    client.spend('key'),
    client.verify('key'),
  ];

  test('are thrown by default, or answered as onFailure says', async () => {
    const gone = await stoppedWeir();
    for (const { reason } of await Promise.allSettled(everyCall(clientOf(gone))))
      expect(reason).toMatchObject({ name: 'WeirError', code: 'unreachable', outage: true });
    for (const onFailure of ['allow', 'deny']) {
      const errors = [];
      const client = clientOf(gone, { onFailure, onError: ({ code }) => errors.push(code) });
      for (const answer of await Promise.all(everyCall(client)))
        expect(answer).toMatchObject({ allowed: onFailure === 'allow', error: { code: 'unreachable' } });
      expect(await client.release('k', 'id')).toBe(false);
      await client.finish({ requestId: 'id' });
      expect(errors).toEqual(Array(8).fill('unreachable'));
    }
  });

  test('a wrong token is thrown even when failing open', async () => {
    const weir = await startWeir('--auth-enabled --auth-tokens right');
    const wrong = clientOf(weir, { token: 'wrong', onFailure: 'allow' });
    for (const { reason } of await Promise.allSettled(everyCall(wrong)))
      expect(reason).toMatchObject({ code: 'unauthenticated', outage: false });
    expect((await clientOf(weir, { token: 'right' }).take('k')).allowed).toBe(true);
  });

  test.each([
    ['disconnected', (response) => response.destroy()],
    ['disconnected', (response) => response.write('[', () => response.destroy())],
    ['bad_answer', (response) => response.end('<html>Welcome</html>')],
    ['bad_answer', (response) => response.end('[null]')],
    ['bad_answer', (response) => response.end('[{"allowed": true, "limits": 5}]')],
    ['bad_answer', (response) => response.end(Buffer.alloc(5 * 2 ** 20))],
    ['bad_answer', (response) => response.writeHead(404).end()],
  ])('a call that was sent is not sent again: %s', async (code, answer) => {
    const [faulty, sound] = [await standIn(answer), await standIn(allowAll)];
    for (const call of [(c) => c.take('k'), (c) => c.wait('k'), (c) => c.check({}), (c) => c.spend('key')])
      await expect(call(clientOf([faulty, sound]))).rejects.toMatchObject({ code, outage: true });
    expect([faulty.seen.length, sound.seen.length]).toEqual([4, 0]);
  });

  test('an address that takes no connection is passed over, and each call is charged once', async () => {
    const [gone, weir] = await Promise.all([stoppedWeir(), startWeir(`-w ${HOUR}`)]);
    const client = clientOf([gone, weir]);
    for (const remaining of [99, 98, 97]) expect(await client.take('k')).toMatchObject({ remaining });
  });

  test('a frozen instance costs one timeout, and is used again once it is ready', async () => {
    let frozen = true;
    const faulty = await standIn((...call) => frozen || allowAll(...call));
    const client = clientOf([faulty, await standIn(allowAll)], { timeoutMillis: 2500 });
    const batches = () => faulty.seen.filter(({ url }) => url !== '/readyz').length;
    const afterCall = (look) => () => client.take('k').then(look);
    await expect(client.take('k')).rejects.toMatchObject({ code: 'timeout' });
    await expect.poll(afterCall(() => faulty.seen.at(-1).url)).toBe('/readyz');
    expect(batches()).toBe(1);
    frozen = false;
    await expect.poll(afterCall(batches)).toBeGreaterThan(1);
  });

  test('a wait may outlast the timeout, but not its own bound as well', async () => {
    const slow = await standIn((response, { items }) => {
      if (items.wait_millis > 10) setTimeout(() => response.end('{"allowed": true, "id": "id"}'), 700);
    });
    const client = clientOf(slow, { timeoutMillis: 400 });
    expect(await client.wait('k')).toMatchObject({ allowed: true, id: 'id' });
    await expect(client.wait('k', { maxWaitMillis: 10 })).rejects.toMatchObject({ code: 'timeout' });
  });

  test('a key whose owner is down fails alone in its batch', async () => {
    const [here, there] = await startCluster(2);
    const keys = [await keyOwnedBy(here), await keyOwnedBy(there)];
    await there.stop();
    const client = clientOf(here, { onFailure: 'deny' });
    expect(await Promise.all(keys.map((key) => client.take(key)))).toMatchObject([
      { allowed: true },
      { allowed: false, error: { code: 'owner_down' } },
    ]);
  });

  test('closing fails the calls in progress, and later ones', async () => {
    const daemon = await standIn(() => {});
    const client = clientOf(daemon, { onFailure: 'allow' });
    const waiting = client.wait('k');
    await expect.poll(() => daemon.seen.length).toBe(1);
    client.close();
    await expect(waiting).rejects.toMatchObject({ code: 'closed' });
    await expect(client.take('k')).rejects.toMatchObject({ code: 'closed' });
  });

  test.each([
    [{ url: undefined }, 'url must be like'],
    [{ url: 'weir.invalid:8080' }, 'url must be like'],
    [{ url: [] }, 'url is empty'],
    [{ timeoutMillis: 0 }, 'timeoutMillis must be'],
    [{ onFailure: 'open' }, 'throw, allow, deny'],
    [{ token: 'a\n' }, 'token must be'],
  ])('refuses the options %j', (options, message) => {
    expect(() => new WeirClient({ url: 'http://weir.invalid', ...options })).toThrow(message);
  });
});

test('checks, peeks at and finishes named limits', async () => {
  const limits = [
    { id: 'open', type: 'CONCURRENT', limit: 1 },
    { id: 'data', type: 'QUOTA', limit: 10, resource: 'mb', period_bucket: 'YEAR' },
  ];
  const client = clientOf(await startWeir('', { config: { limits } }));
  const asked = { ann: ['open', 'data'] };
  const [check, refused] = [await client.check(asked), await client.check(asked)];
  expect([check.allowed, refused.allowed]).toEqual([true, false]);
  await client.finish(refused, { mb: 100 });
  await expect(client.finish(check, { mb: Number.NaN })).rejects.toThrow('The amount of mb');
  await client.finish(check, { mb: 4 });
  expect((await client.peekLimits(asked)).states).toEqual([
    { key: 'ann', id: 'open', allowed: true, used: 0, remaining: 1 },
    { key: 'ann', id: 'data', allowed: true, used: 4, remaining: 6 },
  ]);
  await expect(client.check({ ann: ['nope'] })).rejects.toMatchObject({ code: 'not_found', outage: false });
});

test('verifies TLS, and reads ietf headers', async (context) => {
  const { ca, env } = await makeCertificate(context);
  const weir = await startWeir(`--rate-headers ietf -w ${HOUR}`, { ca, env });
  await expect(clientOf(weir).take('k')).rejects.toMatchObject({ code: 'unreachable' });
  expect(await clientOf(weir, { ca }).wait('k')).toMatchObject({
    limit: 100,
    remaining: 99,
    resetMillis: HOUR,
    windowMillis: HOUR,
  });
});

test('a batched decision lists the same limits as one that travels alone', async () => {
  const keys = [
    { match: 'named', limits: [{ name: 'mine', rate: '2/h' }] },
    { match: 'bucket', limits: [{ rate: '1/h', algorithm: 'token_bucket', burst: 2 }] },
    { match: 'blocks', limits: ['2/h'], block_for: '1d' },
    { match: 'slots', max_concurrent: 1 },
    { match: 'open', unlimited: true },
  ];
  const client = clientOf(await startWeir(`-m 2 -w ${HOUR}`, { config: { keys } }));
  const timeless = (decision) =>
    JSON.stringify(decision, (name, value) => (/^re(set|try)/.test(name) ? undefined : value));
  for (const key of ['plain', ...keys.map(({ match }) => match)]) {
    for (let round = 0; round < 4; round++) {
      expect(timeless(await client.peek(key))).toBe(timeless(await client.peek(key, { priority: 1 })));
      await client.take(key);
    }
  }
});
