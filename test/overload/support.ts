import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { daemonScript } from '../support/daemon-script.js';
import { LANES } from '../support/http.js';
import { HOUR, startWeir } from '../support/weir.js';

/** The daemon with 96 MB for each thread's heap. `timeouts` stand in for the real ones, which no test can wait for. */
export function startCapped(flags, { timeouts, afterwards, config = {} } = {}) {
  const script = daemonScript({ windowMillis: HOUR, maxRequests: 1, ...flags }, { timeouts, afterwards });
  const keys = [...(config.keys ?? []), { key_pattern: 'good', max_requests_per_window: 1e9 }];
  return startWeir('', {
    command: [process.execPath, '--max-old-space-size=96', script],
    config: { ...config, keys },
  });
}

/** Runs the flood while a well-behaved client asks on every lane. It must be granted every time, by one unbroken worker. */
export async function whileServed(weir, flood) {
  let [flooding, asked] = [true, 0];
  const ask = async () => {
    for (const lane of LANES) {
      const { status, headers } = await weir.take('good', { lane });
      expect([status, 1e9 - headers['x-ratelimit-remaining']]).toEqual([200, ++asked]);
    }
  };
  await ask();
  const asking = (async () => {
    while (flooding) await ask().then(() => sleep(20));
  })();
  const ended = flood().finally(() => {
    flooding = false;
  });
  const [result] = await Promise.all([ended, asking]);
  await ask();
  expect(weir.stderr).toBe('');
  return result;
}
