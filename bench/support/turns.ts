import { AsyncLocalStorage } from 'node:async_hooks';
import type { ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';

/** Short enough that the machine's speed hardly changes in it, and long enough that refilling the caches is nothing. */
const TURN_MILLIS = 100;

/** What a load generator printed and, if it took turns, for how long it was not frozen. */
export interface Ran {
  readonly output: string;
  readonly seconds?: number;
}

type StartLoad = () => { readonly child: ChildProcess; readonly output: Promise<string> };

/** The way in which the measurement at hand hands its load to `takeTurns`. */
const current = new AsyncLocalStorage<(start: StartLoad) => Promise<Ran>>();

/** Runs a load generator: at once or, inside `takeTurns`, in its contender's turns. */
export async function runLoad(start: StartLoad): Promise<Ran> {
  return current.getStore()?.(start) ?? { output: await start().output };
}

function signal(processes: readonly ChildProcess[], name: 'SIGSTOP' | 'SIGCONT'): void {
  for (const child of processes) child.kill(name);
}

/** Starts the load in its first turn. Each step of the generator is one turn, and it ends with the load. */
async function* turnsOf(processes: ChildProcess[], start: StartLoad): AsyncGenerator<undefined, Ran> {
  const { child, output } = start();
  const ended = output.then(
    () => true,
    () => true,
  );
  processes.push(child);
  let ranMillis = 0;
  for (;;) {
    const from = performance.now();
    signal(processes, 'SIGCONT');
    const isOver = await Promise.race([ended, sleep(TURN_MILLIS, false)]);
    signal(processes, 'SIGSTOP');
    ranMillis += performance.now() - from;
    if (isOver) return { seconds: ranMillis / 1000, output: await output };
    yield;
  }
}

/**
 * Runs measurements at the same time, but lets only one of them have the machine at any moment: the servers and the
 * loads of the others are frozen. Each must run exactly one load, through `runLoad`.
 */
export async function takeTurns<T>(
  contenders: readonly { readonly servers: readonly ChildProcess[]; measure(): Promise<T> }[],
): Promise<T[]> {
  const loads = new Map<AsyncGenerator<undefined, Ran>, (ran: Ran) => void>();
  const measures: Promise<T>[] = [];
  // What a measurement does before and after its load, such as reading the server's counts, is in nobody's turn.
  for (const { servers, measure } of contenders) {
    await new Promise<void>((entered, failed) => {
      const enter = (start: StartLoad): Promise<Ran> =>
        new Promise((resolve) => {
          loads.set(turnsOf([...servers], start), resolve);
          entered();
        });
      measures.push(current.run(enter, measure));
      measures.at(-1)?.catch(failed);
    });
  }
  const servers = contenders.flatMap((contender) => contender.servers);
  const afterwards: (() => void)[] = [];
  signal(servers, 'SIGSTOP');
  try {
    while (loads.size > 0) {
      for (const [turns, resolve] of loads) {
        const turn = await turns.next();
        if (!turn.done) continue;
        loads.delete(turns);
        afterwards.push(() => resolve(turn.value));
      }
    }
  } finally {
    signal(servers, 'SIGCONT');
  }
  for (const goOn of afterwards) goOn();
  return Promise.all(measures);
}
