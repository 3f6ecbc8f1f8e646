import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LeaseClient } from '../../src/client/index.js';
import { WeirStore } from '../../src/client/middleware/index.js';
import { defer } from '../support/cleanup.js';
import { needRelease } from '../support/released.js';
import { HOUR, startWeir } from '../support/weir.js';
import { clientOf } from './support.js';

/** The first test to need the release builds it. */
const SLOW = { timeout: 120_000 };

const algorithm = {
  kind: 'FAIR_SHARE',
  lease_length: 60,
  refresh_interval: 10,
  learning_mode_duration: 0,
  parameters: [{ name: 'backoff_factor', value: 0.5 }],
};
const config = { resources: [{ identifier_glob: 'db/*', capacity: 10, algorithm }] };

test(
  'with a daemon of 0.1.0, the client does all that it knows, and says what it does not',
  SLOW,
  async (context) => {
    const weir = await startWeir(`-m 3 -w ${HOUR}`, { config, command: needRelease(context).command });
    const client = clientOf(weir, { onFailure: 'allow' });
    for (const key of ['plain', 'a/b', '..', '-']) {
      const grant = await client.wait(key, { cost: 2 });
      expect(grant).toMatchObject({ allowed: true, limit: 3, remaining: 1, keys: [key] });
      expect(await client.wait(key, { cost: 2, maxWaitMillis: 1 })).toMatchObject({ allowed: false });
      expect([await client.release(key, grant.id), await client.release(key, grant.id)]).toEqual([
        true,
        false,
      ]);
      expect(await client.take(key)).toMatchObject({
        remaining: 2,
        limits: [{ key, name: '1h', remaining: 2 }],
      });
      await client.reset(key);
      expect(await client.peek(key)).toMatchObject({ remaining: 3 });
    }

    const unknown = [
      client.take(['k', 'other']),
      client.take('k', { units: { tokens: 5 } }),
      client.take('k', { limits: ['1/h'] }),
      client.wait('k', { priority: 9 }),
      client.settle({ id: 'id', keys: ['k'] }),
      client.pause('k', 1000),
      client.override('k', { deny: true, for: '1h' }),
    ].map((call) => call.catch((error) => error));
    // It is in one batch with the first two.
    expect(await client.take('k')).toMatchObject({ allowed: true, remaining: 2 });
    for (const error of await Promise.all(unknown))
      expect(error).toMatchObject({ code: 'unsupported', message: expect.stringContaining('upgrade') });

    const store = new WeirStore({ limiter: client });
    store.init({ windowMs: HOUR, limit: 3 });
    expect(await store.increment('ann')).toMatchObject({ totalHits: 1 });

    const leases = new LeaseClient({ url: weir.url, timeoutMillis: 20_000 });
    defer(() => leases.close());
    const resource = leases.resource('db/main', { wants: 10 });
    await resource.ready();
    await resource.reportOverload();
    expect((await weir.get('/v1/resources/db%2Fmain')).json.capacity).toBe(5);
  },
);

test(
  'the client of 0.1.0 waits for and releases a grant that is over a shadow limit',
  SLOW,
  async (context) => {
    const { WeirClient } = await import(join(needRelease(context).folder, 'dist/client/index.js'));
    const keys = [{ match: 'k', limits: ['9/h', { name: 'trial', rate: '1/h', shadow: true }] }];
    const client = new WeirClient({
      url: (await startWeir('', { config: { keys } })).url,
      timeoutMillis: 20_000,
    });
    defer(() => client.close());
    await client.take('k');
    const { id } = await client.wait('k');
    expect(await client.release('k', id)).toBe(true);
    expect(await client.peek('k')).toMatchObject({ limit: 9, remaining: 8 });
  },
);
