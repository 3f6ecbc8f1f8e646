import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { hashMod } from '../../dist/routing/placement/hash-mod.js';
import { check } from '../support/load.js';
import { CORES, freePort, type Server, stopServers } from '../support/processes.js';
import { median, type Scenario } from '../support/scenario.js';
import { ROOMY, startWeir } from '../support/servers.js';
import { MILLION } from './scale.js';

const BATCH = 1000;
/** On each of the two instances that stay. */
const CALLERS = 4;
const PAUSE_MILLIS = 2;
const WARM_UP_MILLIS = 3000;
const GIVE_UP_MILLIS = 60_000;

interface Move {
  readonly seconds: number;
  readonly longestMillis: number;
}

/** The keys that move, and how much each has been granted. */
interface Ledger {
  readonly keys: readonly string[];
  readonly granted: Uint32Array;
}

/** Takes one from every key, and checks that each has all its earlier grants. */
async function takeFromAll({ url }: Server, { keys, granted }: Ledger): Promise<void> {
  for (let from = 0; from < keys.length; from += BATCH) {
    const body = JSON.stringify(keys.slice(from, from + BATCH).map((key) => ({ key })));
    const answer = await fetch(`${url}/v1/batch`, { method: 'POST', body });
    for (const [index, { remaining }] of ((await answer.json()) as { remaining: number }[]).entries()) {
      if (remaining !== ROOMY - ++granted[from + index])
        check(false, `${keys[from + index]} has ${remaining} left after ${granted[from + index]} grants`);
    }
  }
}

/** Asks for one key after another until `isOver`, and returns the longest wait. */
async function call({ port }: Server, { keys, granted }: Ledger, isOver: () => boolean): Promise<number> {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true });
  let longest = 0;
  while (!isOver()) {
    const [index, sent] = [Math.floor(Math.random() * keys.length), performance.now()];
    socket.write(`GET /rate/${keys[index]} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
    const [answer] = await once(socket, 'data', { signal: AbortSignal.timeout(GIVE_UP_MILLIS) });
    longest = Math.max(longest, performance.now() - sent);
    check(String(answer).startsWith('HTTP/1.1 200'), `a request failed during the hand-over: ${answer}`);
    granted[index]++;
    await sleep(PAUSE_MILLIS);
  }
  socket.destroy();
  return longest;
}

/** Waits until each instance has all its keys, while this many members are away. */
async function settled(instances: readonly Server[], away: number): Promise<void> {
  const deadline = performance.now() + GIVE_UP_MILLIS;
  for (const { url } of instances) {
    for (;;) {
      const { hand_over: report } = (await (await fetch(`${url}/v1/cluster`)).json()) as {
        hand_over: { state: string; away?: string[] };
      };
      if (report.state === 'settled' && report.away?.length === away) break;
      check(performance.now() < deadline, `${url} is still ${report.state}`);
      await sleep(25);
    }
  }
}

/** Times a move, while callers on the instances that stay ask for the keys that move. */
async function timed(staying: readonly Server[], ledger: Ledger, move: () => Promise<void>): Promise<Move> {
  const start = performance.now();
  let end = 0;
  const callers = staying.flatMap((weir) =>
    Array.from({ length: CALLERS }, () => call(weir, ledger, () => end > 0)),
  );
  const moving = move().finally(() => {
    end = performance.now();
  });
  const [waits] = await Promise.all([Promise.all(callers), moving]);
  return { seconds: (end - start) / 1000, longestMillis: Math.max(...waits) };
}

async function ended({ pid }: Server): Promise<void> {
  try {
    while (process.kill(pid, 0)) await sleep(10);
  } catch {
    // There is no such process any more.
  }
}

/** One of three instances has a million keys. It is stopped, and started again. All three share both cores. */
async function roll(): Promise<[out: Move, back: Move]> {
  const ports = [await freePort(), await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}`);
  const flags = ['-i', urls.join(), '--workers', 1, '--shutdown-grace-millis', 0];
  const start = (port: number): Promise<Server> => startWeir({ port, flags, cores: CORES.both });
  let [rolled, ...staying] = await Promise.all(ports.map(start));
  await settled([rolled, ...staying], 0);

  const placement = hashMod(urls, 'xxh32');
  const keys: string[] = [];
  for (let n = 0; keys.length < MILLION; n++)
    if (placement.ownerOf(`key-${n}`) === rolled.url) keys.push(`key-${n}`);
  const ledger = { keys, granted: new Uint32Array(MILLION) };
  await takeFromAll(rolled, ledger);
  // The instances are in service when the roll begins.
  await timed(staying, ledger, () => sleep(WARM_UP_MILLIS));

  const out = await timed(staying, ledger, async () => {
    process.kill(rolled.pid, 'SIGTERM');
    await Promise.all([ended(rolled), settled(staying, 1)]);
  });
  const back = await timed(staying, ledger, async () => {
    rolled = await start(rolled.port);
    await settled([...staying, rolled], 0);
  });
  await takeFromAll(rolled, ledger);
  return [out, back];
}

export const handOver: Scenario = async ({ rounds, progress }) => {
  const rolls: Move[][] = [];
  while (rolls.length < rounds) {
    progress(`round ${rolls.length + 1} of ${rounds}`);
    rolls.push(await roll());
    await stopServers();
  }
  return ['Handing 1,000,000 keys over, from signal to exit', 'Taking them back, with the start'].flatMap(
    (work, index) => [
      { work, value: median(rolls.map((moves) => moves[index].seconds)), unit: 's', atMost: 10 },
      {
        work: 'Longest wait of a request meanwhile',
        value: median(rolls.map((moves) => moves[index].longestMillis)),
        unit: 'ms',
        atMost: 250,
      },
    ],
  );
};
