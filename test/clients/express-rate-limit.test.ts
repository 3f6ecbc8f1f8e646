import express from 'express';
import { rateLimit } from 'express-rate-limit';
import { beforeAll, expect, test, vi } from 'vitest';
import { LocalLimiter } from '../../src/client/local/index.js';
import { WeirStore } from '../../src/client/middleware/index.js';
import { defer } from '../support/cleanup.js';
import { HOUR, startWeir } from '../support/weir.js';
import { clientOf, serveApp, statusesOf } from './support.js';

let weir;
let strict;
beforeAll(async () => {
  const config = { keys: [{ match: 'ruled:*', limits: ['3/h'] }] };
  [weir, strict] = await Promise.all([startWeir(), startWeir('--requests-can-set-rate=false', { config })]);
});

/** An app whose store has a client of its own, as another process would. */
async function appWith(prefix, options, limiter = clientOf(weir)) {
  const store = new WeirStore({ limiter, prefix });
  const limit = rateLimit({ windowMs: HOUR, limit: 3, store, ...options });
  const app = express().set('env', 'test').use(limit);
  app.get('/:status', (request, response) => response.sendStatus(Number(request.params.status)));
  return Object.assign(await serveApp(app), {
    limit,
    used: async () => (await limit.getKey('127.0.0.1'))?.totalHits,
  });
}

test('two apps share their limit and window with no rule, and resetKey clears it', async () => {
  const [one, other] = [await appWith('a:'), await appWith('a:')];
  expect((await one.get('/200')).headers).toMatchObject({
    'x-ratelimit-limit': '3',
    'x-ratelimit-remaining': '2',
  });
  expect(await statusesOf(other, 3, '/200')).toEqual([200, 200, 429]);
  expect(Number((await one.get('/200')).headers['retry-after'])).toBeGreaterThan(3500);
  await one.limit.resetKey('127.0.0.1');
  expect((await other.get('/200')).status).toBe(200);
});

test.each([
  ['a function', { limit: () => 2 }, [200, 200, 429]],
  ['0', { limit: 0, validate: false }, [429, 429, 429]],
  ['named max', { limit: undefined, max: 1 }, [200, 429, 429]],
])('the limit may be %s', async (name, options, statuses) => {
  for (const limiter of [clientOf(weir), new LocalLimiter({ limit: 100 })])
    expect(await statusesOf(await appWith(name, options, limiter), 3, '/200')).toEqual(statuses);
});

test.each([
  [2, [200, 200, 429, 429]],
  [10, [200, 200, 200, 429]],
  [() => 10, [200, 200, 200, 429]],
])('where only rules set limits, the lower of a rule and %s holds (%#)', async (limit, statuses) => {
  const app = await appWith(`ruled:${limit}:`, { limit }, clientOf(strict));
  expect(await statusesOf(app, 4, '/200')).toEqual(statuses);
});

test('skipFailedRequests gives back a failure, and nothing for a refusal', async () => {
  const app = await appWith('b:', { skipFailedRequests: true });
  await statusesOf(app, 2, '/200');
  await app.get('/500');
  await expect.poll(app.used).toBe(2);
  expect(await statusesOf(app, 6, '/200')).toEqual([200, 429, 429, 429, 429, 429]);
});

test('where only rules set limits, a missing one gets a warning that spells it out', async () => {
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  defer(() => warned.mockRestore());
  await (await appWith('ruled:c:', {}, clientOf(strict))).get('/200');
  await (await appWith(undefined, { windowMs: 900_000, limit: 5 }, clientOf(strict))).get('/200');
  expect(warned.mock.calls).toMatchObject([
    [expect.stringContaining('{ match: "express:*", limits: [5/15m] }'), {}],
  ]);
});

test.each([
  ['allow', 200],
  ['deny', 500],
  ['throw', 500],
])('in an outage, onFailure %s gives %i', async (onFailure, status) => {
  const broken = await serveApp((_, response) => response.destroy());
  expect((await (await appWith('a:', {}, clientOf(broken, { onFailure }))).get('/200')).status).toBe(status);
});
