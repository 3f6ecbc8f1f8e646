import { setTimeout as sleep } from 'node:timers/promises';
import { check, fillKeys, overKeys, wrk } from '../support/load.js';
import { CORES, ownProgram, runOn, type Server } from '../support/processes.js';
import { interleave, median, peer, type Scenario } from '../support/scenario.js';
import { startWeir } from '../support/servers.js';
import { MILLION } from './scale.js';

/** The probe measures once it has warmed up for this long. */
const PROBE_WARM_UP_MILLIS = 1000;

const POLLED = [
  '/v1/status',
  '/v1/cluster',
  '/v1/explain?key=key-1',
  '/v1/resources?limit=50',
  '/v1/projects?limit=6',
  '/metrics',
];

async function read({ url }: Server, path: string): Promise<string> {
  const response = await fetch(url + path);
  check(response.ok, `${path} answered ${response.status}`);
  return response.text();
}

/** Opens the page, then asks each second for all that it polls, and for a scrape. */
async function lookAt(weir: Server, seconds: number): Promise<void> {
  for (const path of ['/', '/v1/config']) await read(weir, path);
  for (let second = 0; second < seconds; second++)
    await Promise.all([sleep(1000), ...POLLED.map((path) => read(weir, path))]);
}

/** One instance with a million keys, by turns alone and with a status page open and Prometheus scraping. */
export const watched: Scenario = async (plan) => {
  const weir = await startWeir();
  await fillKeys(weir, MILLION);
  const watch = (seconds: number) => lookAt(weir, seconds);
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
  const { seen, alone } = await interleave<typeof first, 'seen' | 'alone'>(plan, {
    seen: async () => measure(watch),
    alone: async () => measure(async () => {}),
  });
  const keys = /^weir_keys (\d+)$/m.exec(await read(weir, '/metrics'))?.[1];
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
