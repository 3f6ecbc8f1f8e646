import { setTimeout as sleep } from 'node:timers/promises';
import { check, fillKeys, overKeys, wrk } from '../support/load.js';
import { CORES, ownProgram, runOn } from '../support/processes.js';
import { interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';
import { MILLION } from './scale.js';

/** The probe measures once it has warmed up for this long. */
const PROBE_WARM_UP_MILLIS = 1000;

/** One instance with a million keys, by turns alone and with a status page open and Prometheus scraping. */
export const watched: Scenario = async (plan) => {
  const weir = await startWeir();
  await fillKeys(weir, MILLION);
  const watch = (seconds: number) => runOn(CORES.load, ownProgram('watcher', weir.url, seconds));
  const measure = (alongside: (seconds: number) => Promise<unknown>) => async (seconds: number) => {
    const [stall] = await Promise.all([
      runOn(CORES.load, ownProgram('probe', weir.port, seconds)),
      sleep(PROBE_WARM_UP_MILLIS).then(() => alongside(seconds)),
    ]);
    const [load] = await Promise.all([wrk(weir, overKeys(MILLION), seconds), alongside(seconds)]);
    check(load.refused === 0, `${load.refused} requests were refused`);
    return { stall: Number(stall), perSecond: load.perSecond };
  };

  // The first look loads code, so it is measured by itself.
  const first = await measure(watch)(2);
  const { seen, alone } = await interleave(plan, {
    seen: async () => measure(watch),
    alone: async () => measure(async () => {}),
  });
  const keys = /^weir_keys (\d+)$/m.exec(await (await fetch(`${weir.url}/metrics`)).text())?.[1];
  check(Number(keys) >= MILLION, `the scrape shows ${keys} keys`);

  const work = 'page open and scraped, 1,000,000 keys';
  const rates = (runs: typeof seen): number[] => runs.map(({ perSecond }) => perSecond);
  const stalls = (runs: typeof seen): number => median(runs.map(({ stall }) => stall));
  return [
    {
      work: `HTTP/1.1, ${work}`,
      value: median(rates(seen)),
      unit: '/s',
      against: peer('unwatched', rates(alone)),
      atLeast: 0.9,
    },
    { work: `Longest stall, ${work}`, value: stalls(seen), unit: 'ms', atMost: 50 },
    { work: 'Longest stall, first page and scrape', value: first.stall, unit: 'ms', atMost: 50 },
    { work: 'Longest stall, unwatched, 1,000,000 keys', value: stalls(alone), unit: 'ms' },
  ];
};
