import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/cleanup.js';
import { ROOT, run, startWeir } from '../support/weir.js';

const HOOKS = `
  import { writeSync } from 'node:fs';
  export function load(url, context, next) {
    writeSync(1, url + '\\n');
    return next(url, context);
  }`;

/** Run from the package's own folder, where its name resolves through `exports`. */
const evaluate = (script) => run(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT });

test.each(['client', 'local', 'middleware'])('weir-limiter/%s loads none of the server', async (entry) => {
  const hooks = join(tempDir(), 'hooks.mjs');
  writeFileSync(hooks, HOOKS);
  const { stdout, stderr } = await evaluate(`
    (await import('node:module')).register(${JSON.stringify(`file://${hooks}`)});
    await import('weir-limiter/${entry}');`);
  const loaded = stdout.trim().split('\n');
  expect(stderr).toBe('');
  expect(loaded).toContainEqual(expect.stringContaining('/dist/client/errors.js'));
  const shared = /^node:|(?<!node_modules.*)\/dist\/(client|base|limits|leases)\//;
  // `LocalLimiter` runs the daemon's engine, and reads rules as the daemon does.
  const engine =
    /\/dist\/(actors\/(keys|no-room)|config)\b|\/node_modules\/(zod|re2js|fastest-levenshtein)\//;
  const inPackage = loaded.map((url) => url.replace(ROOT, '/'));
  expect(inPackage.filter((url) => !shared.test(url) && !(entry === 'local' && engine.test(url)))).toEqual(
    [],
  );
});

test('a waiter keeps the process alive, and idle clients and limiters do not', async () => {
  const weir = await startWeir();
  const result = await evaluate(`
    import { WeirClient } from 'weir-limiter/client';
    import { LocalLimiter, SlidingWindowLimiter } from 'weir-limiter/local';
    const hourly = { limit: 1, windowMillis: 3_600_000 };
    await new WeirClient({ url: '${weir.url}', timeoutMillis: 60_000 }).take('k');
    await new LocalLimiter({ ...hourly, maxConcurrent: 1 }).take('k');
    await new SlidingWindowLimiter(hourly).take('k');
    const quick = new LocalLimiter({ limit: 1, windowMillis: 100 });
    await quick.take('k');
    console.log((await quick.wait('k')).allowed);`);
  expect(result).toEqual({ code: 0, stdout: 'true\n', stderr: '' });
});

const SHARED = 'FullLimiter Keys LimitOption LimitStatus Reason SettleOptions Units';

/** Users' programs are written against these, so a name that is added here is kept for good. */
const EXPORTS = {
  './client': {
    values: 'AdaptiveLimiter InFlightLimiter LeaseClient PacedLimiter WeirClient WeirError',
    types: `AdaptiveLimiterOptions Check Decision LeaseClientOptions LeaseLimiterOptions LeasedResource
      LeasedResourceOptions LimitState Limiter LimitsByKey OverrideOptions Spend SpendOptions TakeOptions VerifyOptions
      WaitOptions WeirClientOptions ${SHARED}`,
  },
  './local': {
    values: 'LocalLimiter MemoryCounterStore RedisCounterStore SlidingWindowLimiter WeirError',
    types: `Addition CounterStore Counts Decision Limiter LocalLimiterOptions RuleOption RateStatus RedisClient
      SlidingWindowOptions TakeOptions WaitOptions ${SHARED}`,
  },
  './middleware': {
    values: 'WeirStore fastifyQuota fastifyRateLimit honoQuota honoRateLimit quota rateLimit spendOf',
    types: `HonoContext HonoMiddleware Identity NodeMiddleware NodeRequest NodeResponse Priced QuotaOptions
      RateLimitOptions FastifyPlugin FastifyRequestLike WeirStoreOptions`,
  },
  './store': { values: '', types: 'Commit Entry OpenStore Range Store Write' },
};

const { exports: entries } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const namesIn = (text) => text.match(/\w+/g) ?? [];

/** The names that a declaration file exports. */
function declaredIn(file) {
  const exported = /^export (?:\* from '(.+)\.js'|(?:type )?\{([^}]*)\}|(?:declare )?\w+ (\w+))/gm;
  return [...readFileSync(file, 'utf8').matchAll(exported)].flatMap(([, all, list, name]) =>
    all
      ? declaredIn(join(dirname(file), `${all}.d.ts`))
      : namesIn(name ?? list.replace(/\btype |\w+ as /g, '')),
  );
}

test('the package has these entries and no others', () => {
  expect(Object.keys(entries)).toEqual([...Object.keys(EXPORTS), './config.schema.json', './package.json']);
});

test.each(Object.entries(EXPORTS))(
  '%s exports these names and no others',
  async (entry, { values, types }) => {
    const { stdout } = await evaluate(
      `console.log(...Object.keys(await import('weir-limiter${entry.slice(1)}')))`,
    );
    expect(namesIn(stdout)).toEqual(namesIn(values));
    expect(declaredIn(join(ROOT, entries[entry].types)).sort()).toEqual(namesIn(`${values} ${types}`).sort());
  },
);
