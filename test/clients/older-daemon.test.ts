import { text } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import { HOUR, startWeir } from '../support/weir.js';
import { clientOf, serveApp } from './support.js';

let client;
/** Today's daemon, behind a proxy that hides what 0.1.0 does not have. */
beforeAll(async () => {
  const weir = await startWeir(`-m 3 -w ${HOUR}`);
  const older = await serveApp(async (request, response) => {
    const path = request.url
      .replace(/\?key=.*/, '')
      .replace(/^\/v1\/(take|settle)|\/(pause|override)$/, '/$&-unknown');
    const body = (await text(request)).replaceAll('"keys"', '"unknown"') || undefined;
    const answer = await weir.request(request.method, path, { body });
    response.writeHead(answer.status, answer.headers).end(answer.text);
  });
  client = clientOf(older, { onFailure: 'allow' });
});

test.each(['plain', 'a/b', '..'])('waits for, releases and resets the key %s', async (key) => {
  const grant = await client.wait(key, { cost: 2 });
  expect(grant).toMatchObject({ allowed: true, limit: 3, remaining: 1, keys: [key] });
  expect(await client.wait(key, { cost: 2, maxWaitMillis: 1 })).toMatchObject({ allowed: false });
  expect([await client.release(key, grant.id), await client.release(key, grant.id)]).toEqual([true, false]);
  expect(await client.take(key)).toMatchObject({ remaining: 2, limits: [{ key, name: '1h', remaining: 2 }] });
  await client.reset(key);
  expect(await client.peek(key)).toMatchObject({ remaining: 3 });
});

test('what it does not know fails clearly, even when failing open, and the rest of the batch goes on', async () => {
  const calls = [
    client.take(['k', 'other']),
    client.take('k', { units: { tokens: 5 } }),
    client.wait('k', { priority: 9 }),
    client.settle({ id: 'id', keys: ['k'] }),
    client.pause('k', 1000),
    client.override('k', { deny: true, for: '1h' }),
  ].map((call) => call.catch((error) => error));
  expect(await client.take('k')).toMatchObject({ allowed: true, remaining: 2 });
  for (const error of await Promise.all(calls))
    expect(error).toMatchObject({ code: 'unsupported', message: expect.stringContaining('upgrade') });
});
