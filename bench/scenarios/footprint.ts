import { setTimeout as sleep } from 'node:timers/promises';
import { check, countedBy, fillKeys, overKeys, wrk } from '../support/load.js';
import { cpuSeconds, residentBytes, type Server, stopServers } from '../support/processes.js';
import { median, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';
import { MILLION } from './scale.js';

const IDLE_SECONDS = 10;
/** V8 tidies its heap once, some seconds after a start. */
const SETTLE_MILLIS = 12_000;

export const idle: Scenario = async ({ rounds, progress }) => {
  const starts: number[] = [];
  progress('starting');
  while (starts.length < rounds) {
    await stopServers();
    const began = performance.now();
    await fetch(`${(await startWeir()).url}/rate/first`);
    starts.push(performance.now() - began);
  }
  progress('idling');
  const weir = await startWeir();
  await sleep(SETTLE_MILLIS);
  const cpu = cpuSeconds(weir);
  await sleep(IDLE_SECONDS * 1000);
  return [
    { work: 'Start to first answer', value: median(starts), unit: 'ms' },
    { work: 'Idle memory', value: residentBytes(weir) / 1e6, unit: 'MB' },
    { work: 'Idle CPU', value: (100 * (cpuSeconds(weir) - cpu)) / IDLE_SECONDS, unit: '% of a core' },
  ];
};

/** The growth of the resident set from a fresh start, with no forced collection. The keys arrive by both hot routes. */
export async function bytesPerKey(start: () => Promise<Server>): Promise<number> {
  const weir = await start();
  const before = residentBytes(weir);
  const { requests } = await wrk(weir, overKeys(MILLION), 3);
  await fillKeys(weir, MILLION);
  const grown = residentBytes(weir) - before;
  check((await countedBy(weir)) >= MILLION + requests, 'some keys were not kept');
  await stopServers();
  return grown / MILLION;
}

export const memory: Scenario = async ({ rounds, progress }) => {
  const perKey: number[] = [];
  while (perKey.length < rounds) {
    progress(`round ${perKey.length + 1} of ${rounds}`);
    perKey.push(await bytesPerKey(startWeir));
  }
  return [{ work: 'Resident memory a key at 1,000,000 keys', value: median(perKey), unit: 'B', atMost: 250 }];
};
