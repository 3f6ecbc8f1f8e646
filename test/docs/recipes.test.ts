import { createRequire } from 'node:module';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { LocalLimiter } from '../../src/client/local/index.js';
import { clientOf, serveApp, statusesOf } from '../clients/support.js';
import { defer, tempFile } from '../support/cleanup.js';
import { countOf, times } from '../support/http.js';
import { HOUR, ROOT, startCluster, startWeir } from '../support/weir.js';
import { codeOn } from './programs.js';

const DAY = 24 * HOUR;
const rulesOf = (guide) => parseYaml(codeOn(`guides/${guide}.md`, 'yaml')[0]).keys;

/** The fourth guide's rule is for `free:*` too, so here it is for the keys of one customer. */
const keys = [
  ...['plans', 'logins', 'pacing-a-provider'].flatMap(rulesOf),
  ...rulesOf('changing-a-limit').map((rule) => ({ ...rule, match: 'free:trial' })),
];

/** Runs a guide's sample with `limiter` in place of its own. An app is exported rather than started. */
function runSample(guide, index, limiter) {
  globalThis.sampleLimiter = limiter;
  const code = codeOn(`guides/${guide}.md`, 'ts')
    [index].replace(/new WeirClient\(.*\)/, 'globalThis.sampleLimiter')
    .replace('app.listen(3000);', 'export { app };')
    .replace("'express'", `'${createRequire(import.meta.url).resolve('express')}'`)
    .replace('weir-limiter/client', join(ROOT, 'src/client/index.ts'))
    .replace('weir-limiter/middleware', join(ROOT, 'src/client/middleware/index.ts'));
  return import(tempFile('sample.ts', code));
}

const overDaemons = (daemons) => ({
  limiter: clientOf(daemons),
  waiting: (key) => daemons[0].waiting(key),
  metrics: async () =>
    (await Promise.all(daemons.map((weir) => weir.get('/metrics')))).map(({ text }) => text).join(),
});

function inProcess() {
  const limiter = new LocalLimiter({ keys });
  const { mock } = vi.spyOn(limiter, 'wait');
  return { limiter, waiting: () => mock.settledResults.filter(({ type }) => type === 'incomplete').length };
}

describe.each([
  ['the daemon', async () => overDaemons([await startWeir('', { config: { keys } })])],
  ['three instances', async () => overDaemons(await startCluster(3, '', { config: { keys } }))],
  ['LocalLimiter', inProcess],
])('through %s', (_, start) => {
  let limiter;
  let waiting;
  let metrics;
  beforeAll(async () => {
    ({ limiter, waiting, metrics } = await start());
  });

  const remainingOf = async (...names) =>
    (await limiter.peek(names)).limits.map(({ remaining }) => remaining);
  /** Stands for many requests. */
  const use = async (key, cost) => expect(await limiter.settle(await limiter.take(key), { cost })).toBe(true);

  test('plans: a refused request takes from no limit, and has the headers of the one that binds', async () => {
    const app = await serveApp((await runSample('plans', 0, limiter)).app);
    const as = (user, plan = 'free') => ({ headers: { 'X-User': user, 'X-Plan': plan } });
    async function expectRefusal(path, caller, limit, seconds) {
      const { status, headers } = await app.get(path, caller);
      expect([status, headers['x-ratelimit-limit'], headers['x-ratelimit-remaining']]).toEqual([
        429,
        String(limit),
        '0',
      ]);
      expect(Number(headers['retry-after'])).toBeGreaterThan(seconds / 2);
      expect(Number(headers['retry-after'])).toBeLessThanOrEqual(seconds);
    }

    expect((await app.get('/search', as('amy'))).headers).toMatchObject({
      'x-ratelimit-limit': '5',
      'x-ratelimit-remaining': '4',
    });
    const searches = await times(7, () => app.get('/search', as('amy')));
    expect(countOf(searches.map(({ status }) => status))).toEqual({ 200: 4, 429: 3 });
    await expectRefusal('/search', as('amy'), 5, 60);
    await expect.poll(() => remainingOf('free:amy', 'global')).toEqual([15, 995, 9995]);

    expect(countOf(await statusesOf(app, 16, '/items', as('amy')))).toEqual({ 200: 15, 429: 1 });
    await expectRefusal('/items', as('amy'), 20, 60);
    expect(countOf(await statusesOf(app, 21, '/items', as('bob', 'pro')))).toEqual({ 200: 21 });

    await use('free:cat', 1000);
    await expectRefusal('/search', as('cat'), 1000, DAY / 1000);
    await use('global', 10_000);
    await expectRefusal('/items', as('bob', 'pro'), 10_000, 60);
    await expect.poll(() => remainingOf('pro:bob', 'search:cat')).toEqual([579, 99_979, 5]);
  });

  test('logins: a success clears the count, and of 30 parallel guesses five get through', async () => {
    const { logIn } = await runSample('logins', 0, limiter);
    let checked = 0;
    const wrong = async () => ++checked < 0;
    const right = async () => true;
    expect(await times(4, () => logIn('ann', wrong))).toEqual(Array(4).fill('Wrong password'));
    expect(await logIn('ann', right)).toBe('Welcome');
    checked = 0;
    const answers = await times(30, () => logIn('Ann', wrong));
    expect(countOf(answers)).toEqual({ 'Wrong password': 5, 'Locked for 60 minutes': 25 });
    expect([checked, await logIn('ann', right), await logIn('bob', right)]).toEqual([
      5,
      'Locked for 60 minutes',
      'Welcome',
    ]);
    expect(await limiter.peek('login:ann')).toMatchObject({ reason: 'blocked' });
    await limiter.reset('login:ann');
    expect(await logIn('ann', right)).toBe('Welcome');
  });

  test('logins, as middleware: only failures count', async () => {
    vi.stubEnv('PASSWORD', 'right');
    defer(() => vi.unstubAllEnvs());
    const app = await serveApp((await runSample('logins', 1, limiter)).app);
    const logIn = (password) =>
      app.post('/login', { password }, { headers: { 'Content-Type': 'application/json' } });
    for (let round = 0; round < 6; round++) {
      expect((await logIn('right')).status).toBe(200);
      await expect.poll(() => remainingOf('failures:ip:127.0.0.1')).toEqual([20]);
    }
    const guesses = await times(30, () => logIn('wrong'));
    expect(countOf(guesses.map(({ status }) => status))).toEqual({ 401: 20, 429: 10 });
    expect((await logIn('right')).status).toBe(429);
    expect(await limiter.peek('failures:ip:127.0.0.1')).toMatchObject({ reason: 'limit' });
  });

  test('pacing: twenty workers wait their turn, settle, all pause on a 429, and urgent jobs go first', async () => {
    const { paced } = await runSample('pacing-a-provider', 0, limiter);
    const calls = [];
    const send = (job) => () => new Promise((answer) => calls.push({ job, answer, at: performance.now() }));
    const done = () => Response.json({ usage: { total_tokens: 500 } });
    const pausedFor = async () => (await limiter.peek('llm:main')).reason;

    // One such estimate fits at a time, and the bucket needs half a minute to refill for the next.
    const jobs = times(19, (job) => paced(send(job), 150_000));
    await expect.poll(() => waiting('llm:main')).toBe(18);
    const urgent = paced(send('urgent'), 150_000, true);
    await expect.poll(() => waiting('llm:main')).toBe(19);
    expect(calls).toHaveLength(1);

    const refusedAt = performance.now();
    calls[0].answer(new Response(null, { status: 429, headers: { 'Retry-After': '1' } }));
    await expect.poll(pausedFor, { interval: 5 }).toBe('paused');
    for (let index = 1; index <= 20; index++) {
      await expect.poll(() => calls.length, { interval: 2 }).toBe(index + 1);
      calls[index].answer(done());
    }
    await Promise.all([jobs, urgent]);
    expect(calls[1].job).toBe('urgent');
    expect(calls[1].at - refusedAt).toBeGreaterThan(990);
    expect(calls[20].job).toBe(calls[0].job);
    const [requests, tokens] = await remainingOf('llm:main');
    expect([requests, tokens >= 190_000]).toEqual([479, true]);
    await expect(paced(send('huge'), 200_001)).rejects.toThrow('never_fits');
  });

  test('changing a limit: a shadow limit reports, and the one in force decides', async () => {
    expect(await limiter.take('free:trial', { cost: 300 })).toMatchObject({
      allowed: true,
      limit: 1000,
      remaining: 700,
    });
    expect(await limiter.take('free:trial', { cost: 700 })).toMatchObject({
      allowed: true,
      limit: 1000,
      limits: [
        { name: '1h', allowed: true, remaining: 0 },
        { name: 'trial', allowed: false, shadow: true },
      ],
    });
    if (metrics) await expect.poll(metrics).toMatch(/"shadowed".*\} 1$/m);
    expect(await limiter.take('free:trial')).toMatchObject({ allowed: false, reason: 'limit', limit: 1000 });
  });

  test.skipIf(start === inProcess)('changing a limit: a raise and a denial end by themselves', async () => {
    await limiter.take('free:ann', { cost: 20 });
    await runSample('changing-a-limit', 0, limiter);
    expect(await limiter.take('free:ann')).toMatchObject({ allowed: true, limit: 100, remaining: 79 });
    expect(await limiter.take('free:mallory')).toMatchObject({
      reason: 'denied',
      retryAfterMillis: Infinity,
    });

    await limiter.override('free:ann', { limits: ['100/m'], for: 200 });
    await limiter.override('free:mallory', { deny: true, for: '200ms' });
    await expect.poll(() => limiter.peek('free:ann')).toMatchObject({ allowed: false, limit: 20 });
    await expect.poll(() => limiter.peek('free:mallory')).toMatchObject({ allowed: true, limit: 20 });

    await limiter.override('free:ann', { unlimited: true, for: '1h' });
    expect(await limiter.take('free:ann')).toMatchObject({ allowed: true, limit: 0 });
    await limiter.override('free:ann', null);
    expect((await limiter.take('free:ann')).allowed).toBe(false);
  });
});
