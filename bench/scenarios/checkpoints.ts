import { setTimeout as sleep } from 'node:timers/promises';
import { check, fillKeys, overKeys, wrk } from '../support/load.js';
import { type Server, scratchPath } from '../support/processes.js';
import { compared, inTurns, median, type Scenario } from '../support/scenario.js';
import { startRedis, startWeir } from '../support/servers.js';
import { rates, underWrk } from './http1.js';
import { MILLION } from './scale.js';

const SAMPLE_MILLIS = 250;

const startOnDisk = (directory: string, millis = 1000): Promise<Server> =>
  startWeir({ flags: ['--checkpoint-millis', millis, '--data-dir', directory] });

async function metric({ url }: Server, name: string): Promise<number> {
  const text = await (await fetch(`${url}/metrics`)).text();
  return Number(new RegExp(`^${name} (.*)$`, 'm').exec(text)?.[1]);
}

const ageOf = (weir: Server): Promise<number> => metric(weir, 'weir_checkpoint_age_seconds');

/** Resolves to the seconds until all that has been answered is stored. */
async function caughtUp(weir: Server): Promise<number> {
  const began = performance.now();
  const passed = (): number => (performance.now() - began) / 1000;
  while (passed() <= (await ageOf(weir))) {
    check(passed() < 120, 'the checkpoint never caught up');
    await sleep(SAMPLE_MILLIS);
  }
  return passed();
}

/** Every key changes in every interval. SQLite and Redis share the server's core. */
export const checkpoints: Scenario = async (plan) => {
  // Each of the three runs for a third of the time, so this is a checkpoint for each second that it runs.
  const millis = 3000;
  // The code that writes a checkpoint runs seldom, so V8 is slow to optimise it.
  const warmed = { ...plan, warmUpSeconds: 8 };
  const writers: Server[] = [];
  const noted = (weir: Server): Server => writers[writers.push(weir) - 1];
  const { off, disk, redis } = await inTurns(warmed, {
    off: underWrk(() => startWeir()),
    disk: underWrk(async () => noted(await startOnDisk(scratchPath('checkpoints'), millis))),
    redis: underWrk(async () => {
      const url = `redis://127.0.0.1:${(await startRedis()).port}`;
      return noted(await startWeir({ flags: ['--checkpoint-millis', millis, '--redis-url', url] }));
    }),
  });
  for (const weir of writers) {
    await caughtUp(weir);
    check((await metric(weir, 'weir_checkpoint_bytes')) > 0, 'no checkpoint was written');
  }
  return Object.entries({ 'a disk': disk, Redis: redis })
    .filter(([, loads]) => loads.length > 0)
    .map(([store, loads]) => ({
      ...compared(
        `HTTP/1.1, 10,000 keys, checkpoints to ${store} each second`,
        '/s',
        rates(loads),
        'no checkpoints',
        rates(off),
      ),
      atLeast: 0.9,
    }));
};

/** How far a checkpoint of a million keys falls behind under full load, and how long it takes to resume. */
export const checkpointLag: Scenario = async ({ rounds, seconds }) => {
  const directory = scratchPath('checkpoint-lag');
  const weir = await startOnDisk(directory);
  await fillKeys(weir, MILLION);
  await caughtUp(weir);
  const loading = wrk(weir, overKeys(MILLION), rounds * seconds);
  const ages: number[] = [];
  while ((await Promise.race([loading, sleep(SAMPLE_MILLIS)])) === undefined) ages.push(await ageOf(weir));
  const { perSecond, p99Millis } = await loading;
  const catchUp = await caughtUp(weir);
  const bytes = await metric(weir, 'weir_checkpoint_bytes');

  process.kill(weir.pid, 'SIGKILL');
  const killed = performance.now();
  const resumed = await metric(await startOnDisk(directory), 'weir_keys');
  const restart = (performance.now() - killed) / 1000;
  check(resumed >= MILLION, `${resumed} keys were resumed`);

  const work = 'Checkpoints each second, 1,000,000 keys';
  return [
    { work: `${work}: HTTP/1.1`, value: perSecond, unit: '/s' },
    { work: `${work}: p99`, value: p99Millis, unit: 'ms' },
    { work: `${work}: usual age under that load`, value: median(ages), unit: 's' },
    { work: `${work}: greatest age`, value: Math.max(...ages), unit: 's' },
    { work: `${work}: caught up after the load`, value: catchUp, unit: 's' },
    { work: `${work}: size`, value: bytes / 1e6, unit: 'MB' },
    { work: `${work}: serving again after kill -9`, value: restart, unit: 's' },
  ];
};
