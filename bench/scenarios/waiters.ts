import { CORES, ownProgram, runOn } from '../support/processes.js';
import type { Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';

const LIMIT = 1000;
const WINDOW_MILLIS = 400;

export const waiters: Scenario = async ({ progress }) => {
  progress('draining 50 windows');
  const weir = await startWeir({
    limit: LIMIT,
    flags: ['-w', WINDOW_MILLIS, '--max-requests-in-queue', 50_000],
  });
  const value = Number(await runOn(CORES.load, ownProgram('waiters', weir.port, LIMIT, WINDOW_MILLIS)));
  return [{ work: '50,000 waiters, 1,000 a window: lateness, p99', value, unit: 'ms', atMost: 25 }];
};
