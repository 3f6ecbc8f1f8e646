import { setTimeout as sleep } from 'node:timers/promises';
import { budgetOf, FLOOD_CONFIG, FLOODS } from '../support/floods.js';
import { check } from '../support/load.js';
import {
  CORES,
  peakResidentBytes,
  residentBytes,
  type Server,
  scratchFile,
  scratchPath,
  stopServers,
} from '../support/processes.js';
import type { Row, Scenario } from '../support/scenario.js';
import { ROOMY, startWeir } from '../support/servers.js';

/** The limit in deploy/kubernetes. */
const CONTAINER_MIB = 4096;
const SMALL_CONTAINER_MIB = 512;

/** Asks for one key, with pauses, until `work` is done. Each ask must be granted, from one unbroken count. */
async function longestWaitDuring({ url }: Server, work: Promise<unknown>): Promise<number> {
  let [working, longest] = [true, 0];
  const ask = async (): Promise<void> => {
    for (let asked = 1; working; asked++) {
      const sent = performance.now();
      const answer = await fetch(`${url}/rate/good`);
      await answer.text();
      longest = Math.max(longest, performance.now() - sent);
      const counted = ROOMY - Number(answer.headers.get('x-ratelimit-remaining'));
      check(answer.ok && counted === asked, `ask ${asked} got ${answer.status}, and counted as ${counted}`);
      await sleep(20);
    }
  };
  await Promise.all([
    ask(),
    work.finally(() => {
      working = false;
    }),
  ]);
  return longest;
}

/** Tells the daemon that it is in a container. Nothing enforces the limit, so the peak is measured against it. */
function startCapped(mib: number): Promise<Server> {
  const preload = scratchFile('limit.cjs', `process.constrainedMemory = () => ${mib * 2 ** 20};`);
  const config = scratchFile('floods.json', JSON.stringify(FLOOD_CONFIG));
  return startWeir({
    node: [process.execPath, '--require', preload],
    flags: ['-c', config, '--workers', 1, '--data-dir', scratchPath('data'), '--log5xx=false'],
    cores: CORES.both,
  });
}

/** Asks for a tenth more than the bound, sees that it was met exactly, and returns it. */
async function overfill(weir: Server, name: string): Promise<number> {
  const { max } = await budgetOf(weir, name);
  await FLOODS[name].flood(weir, max + max / 10);
  const { used } = await budgetOf(weir, name);
  check(used === max, `${name} stands at ${used}, and its bound is ${max}`);
  return max;
}

async function allAtOnce(mib: number): Promise<Row[]> {
  const weir = await startCapped(mib);
  const overfillAll = async (): Promise<void> => {
    for (const name of Object.keys(FLOODS)) await overfill(weir, name);
  };
  const longest = await longestWaitDuring(weir, overfillAll());
  const peak = peakResidentBytes(weir) / 2 ** 20;
  return [
    {
      work: `Peak resident memory in ${mib} MiB, all at their bounds`,
      value: peak,
      unit: 'MiB',
      atMost: mib,
    },
    { work: 'Longest stall while they fill', value: longest, unit: 'ms' },
  ];
}

/** Fills each large default bound on an instance of its own, and then all on one. It runs once, whatever the plan. */
export const overload: Scenario = async ({ progress }) => {
  const rows: Row[] = [];
  for (const [name, { thing }] of Object.entries(FLOODS)) {
    progress(name);
    const weir = await startCapped(CONTAINER_MIB);
    const before = residentBytes(weir);
    const count = await overfill(weir, name);
    const value = (residentBytes(weir) - before) / count;
    rows.push({ work: `Resident memory, each ${thing}`, value, unit: 'B' });
    await stopServers();
  }
  progress('all at once');
  return [...rows, ...(await allAtOnce(CONTAINER_MIB))];
};

/** The same in a small container, where the default bounds are lower. */
export const smallContainer: Scenario = () => allAtOnce(SMALL_CONTAINER_MIB);
