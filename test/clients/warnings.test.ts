import { beforeEach, expect, test, vi } from 'vitest';

let warnings;
let library;
/** Each warning is given once, so each test has the library afresh. */
beforeEach(async () => {
  vi.resetModules();
  library = {
    ...(await import('../../src/client/index.js')),
    ...(await import('../../src/client/local/index.js')),
    ...(await import('../../src/client/middleware/index.js')),
  };
  warnings = [];
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((message) => warnings.push(message));
  return () => spy.mockRestore();
});

const url = 'http://weir.invalid';
const local = () => new library.LocalLimiter({ limit: 5 });
const sliding = (options) => new library.SlidingWindowLimiter({ limit: 5, windowMillis: 1000, ...options });
const limited = (options) => library.rateLimit({ limiter: local(), ...options });
const billed = (options) => library.honoQuota({ client: closed(), ...options });

/** Its calls read their arguments, and then fail without a connection. */
function closed(options) {
  const client = new library.WeirClient({ url, ...options });
  client.close();
  return client;
}

async function withResource(act, options) {
  const leases = new library.LeaseClient({ url });
  leases.instances.close();
  act(leases.resource('r', { wants: 1, ...options }));
  await leases.close();
}

test.each([
  ['windowMs', () => new library.LocalLimiter({ limit: 5, windowMs: 900_000 }), 'Use windowMillis.'],
  ['window_millis', () => new library.LocalLimiter({ limit: 5, window_millis: 10 }), 'Use windowMillis.'],
  ['duration', () => new library.LocalLimiter({ limit: 5, duration: 900 }), 'Use windowMillis.'],
  ['maxQeueu', () => new library.LocalLimiter({ limit: 5, maxQeueu: 1 }), 'maxQueue'],
  ['storeClient', () => sliding({ storeClient: {} }), 'Use store.'],
  ['bare number', () => sliding().take('k', 5), '{ cost }'],
  ['units', () => sliding().check('k', { units: { tokens: 1 } }), 'cost'],
  ['bare number', () => new library.MemoryCounterStore(10), '{ maxKeys }'],
  ['keyPrefix', () => new library.RedisCounterStore({}, { keyPrefix: 'a' }), 'Use prefix.'],
  ['timeout', () => closed({ timeout: 50 }), 'Use timeoutMillis.'],
  ['failOpen', () => closed({ failOpen: true }), 'Use onFailure.'],
  ['onError', () => closed({ onError() {} }), 'onFailure'],
  ['ca', () => closed({ ca: '/etc/ca.pem' }), 'not its path'],
  ['bare number', () => closed().take('k', 5), 'cost'],
  ['bare number', () => local().take('k', 5), 'cost'],
  ['weight', () => closed().peek('k', { weight: 5 }), 'Use cost.'],
  ['tokens', () => closed().take('k', { tokens: 5 }), 'units'],
  ['maxWaitMillis', () => closed().take('k', { maxWaitMillis: 5 }), 'wait'],
  ['timeoutMs', () => closed().wait('k', { timeoutMs: 5 }), 'Use maxWaitMillis.'],
  ['AbortSignal', () => closed().wait('k', new AbortController().signal), '{ signal }'],
  ['bare number', () => closed().settle({}, 5), 'cost, units'],
  ['why', () => closed().override('k', { for: '1h', deny: true, why: 'Abuse' }), 'reason'],
  ['bare number', () => closed().spend('key', 50), 'cost'],
  ['idempotency_key', () => closed().spend('key', { idempotency_key: 'a' }), 'Use idempotencyKey.'],
  ['bare id', () => closed().finish('id'), 'requestId'],
  ['client_id', () => new library.LeaseClient({ url, client_id: 'a' }), 'Use clientId.'],
  ['initial', () => withResource(() => {}, { initial: 1 }), 'initialCapacity'],
  ['maxQueue', () => withResource((r) => new library.PacedLimiter(r, { maxQueue: 1 })), 'Use maxWaiters.'],
  ['bare number', () => withResource((r) => new library.InFlightLimiter(r, 5)), 'maxWaiters'],
  ['window', () => withResource((r) => new library.AdaptiveLimiter(r, { window: 5 })), 'Use windowSeconds.'],
  ['keyGenerator', () => limited({ keyGenerator: () => 'k' }), 'Use key.'],
  ['windowMs', () => limited({ windowMs: 1000 }), 'on the limiter'],
  ['skipSuccessfulRequests', () => limited({ skipSuccessfulRequests: true }), 'Use count.'],
  ['hashed', () => limited({ key: { header: 'A', hashed: true } }), 'Use hash.'],
  ['skip', () => limited({ skip: ['/health'] }), 'function'],
  ['forwardedHeader', () => limited({ forwardedHeader: 'X-Real-IP' }), 'trustedProxies'],
  ['trustProxy', () => billed({ trustProxy: true }), 'Use trustedProxies.'],
  ['identify', () => billed({ identify() {}, rates: { public: 1 } }), 'rates'],
  ['keyPrefix', () => new library.WeirStore({ limiter: closed(), keyPrefix: 'a' }), 'Use prefix.'],
])('%s gets one warning, which names the right option (%#)', async (given, act, advice) => {
  for (const _ of [1, 2]) {
    const result = act();
    if (result instanceof Promise) await result.catch(({ code }) => expect(code).toBe('closed'));
  }
  expect(warnings).toEqual([expect.stringContaining(given)]);
  expect(warnings[0]).toContain(advice);
});

test('right options, and wrong ones that are undefined, get none', async () => {
  limited({
    key: { header: 'A', hash: true },
    trustedProxies: ['::1'],
    forwardedHeader: 'B',
    max: undefined,
  });
  await local().wait('k', { cost: 2, maxWaitMillis: 1, signal: undefined });
  await withResource((resource) => new library.AdaptiveLimiter(resource, { minWants: 1, maxWaiters: 1 }));
  expect(warnings).toEqual([]);
});

test('made-up names are warned of only up to a bound', () => {
  for (let index = 0; index < 200; index++) sliding({ [`name${index}`]: 1 });
  expect(warnings).toHaveLength(100);
});
