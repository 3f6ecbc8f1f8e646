import { check, fillKeys } from '../support/load.js';
import { CORES, ownProgram, runOn, scratchFile, stopServers } from '../support/processes.js';
import { median, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';
import { MILLION } from './scale.js';

const PROBE_SECONDS = 5;

const rule = (fields: object): string =>
  JSON.stringify({ keys: [{ key_pattern: '^key-', key_pattern_is_regex: true, ...fields }] });

/** The longest wait of a request while a reload changes every key's limit, and then while all the keys expire at once. */
export const stalls: Scenario = async ({ rounds, progress }) => {
  const [reloads, expiries]: number[][] = [[], []];
  while (reloads.length < rounds) {
    progress(`round ${reloads.length + 1} of ${rounds}`);
    const file = scratchFile('rules.json', rule({ max_requests_per_window: 5 }));
    const weir = await startWeir({ flags: ['-c', file] });
    const probe = async (fields: object): Promise<number> =>
      Number(await runOn(CORES.load, ownProgram('probe', weir.port, PROBE_SECONDS, file, rule(fields))));
    const listed = async (): Promise<string> => (await fetch(`${weir.url}/debug?prefix=key-&limit=1`)).text();
    await fillKeys(weir, MILLION);
    reloads.push(await probe({ max_requests_per_window: 7 }));
    check((await listed()).includes('"MaxRequestsPerWindow":7'), 'the reload did not apply');
    // Under a window this short, every key has been idle for long enough.
    expiries.push(await probe({ window_millis: 10 }));
    check((await listed()) === '{"Instances":{}}', 'the keys did not expire');
    await stopServers();
  }
  return [
    { work: 'Longest stall, reload over 1,000,000 keys', value: median(reloads), unit: 'ms', atMost: 50 },
    { work: 'Longest stall, 1,000,000 keys expiring', value: median(expiries), unit: 'ms', atMost: 50 },
  ];
};
