import type { ChildProcess } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds, Missing, running, stopServers } from './processes.js';
import { takeTurns } from './turns.js';

export interface Plan {
  readonly rounds: number;
  /** Of one contender in one round. */
  readonly seconds: number;
  /** How long each contender runs before it is measured. */
  readonly warmUpSeconds: number;
  progress(text: string): void;
}

/** A line of the report. */
export interface Row {
  readonly work: string;
  readonly value: number;
  readonly unit: string;
  /** What it is compared with. Without a value, that peer was skipped. */
  readonly against?: { readonly name: string; readonly value: number | undefined };
  /** The ratio within each round, where the two were measured side by side. */
  readonly ratios?: readonly number[];
  /** The bound on the ratio or, with nothing to compare with, on the value. */
  readonly atLeast?: number;
  readonly atMost?: number;
}

export type Scenario = (plan: Plan) => Promise<Row[]>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Starts what it needs, and returns the way to measure it once. */
export type Contender<T> = () => Promise<(seconds: number) => Promise<T>>;

interface Ready<T> {
  readonly name: string;
  /** The programs that it has started. */
  readonly servers: readonly ChildProcess[];
  measure(seconds: number): Promise<T>;
}

/**
 * Waits, for up to two seconds, until the servers are nearly idle. When a load ends, a server undoes the requests that
 * were in flight, and compiles the code for that. None of it belongs in the next round.
 */
async function untilIdle(): Promise<void> {
  const used = (): number => running().reduce((sum, { pid }) => sum + cpuSeconds({ pid: pid as number }), 0);
  for (let tries = 0; tries < 20; tries++) {
    const before = used();
    await sleep(100);
    if (used() - before < 0.025) return;
  }
}

/** Starts each contender, and tries it. The first must run; any other whose program is missing is skipped by name. */
async function startAll<T>(
  contenders: Record<string, Contender<T>>,
  trySeconds: number,
): Promise<Ready<T>[]> {
  const ready: Ready<T>[] = [];
  for (const [name, start] of Object.entries(contenders)) {
    try {
      const others = running();
      const measure = await start();
      await measure(trySeconds);
      ready.push({ name, measure, servers: running().filter((child) => !others.includes(child)) });
    } catch (error) {
      if (!(error instanceof Missing) || ready.length === 0) throw error;
      console.error(`Skipping ${name}: ${error.message}.`);
    }
  }
  return ready;
}

async function inRounds<T, Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender<T>>,
  ready: readonly Ready<T>[],
  round: () => Promise<T[]>,
): Promise<Record<Name, T[]>> {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, [] as T[]]));
  for (let done = 0; done < plan.rounds; done++) {
    plan.progress(`round ${done + 1} of ${plan.rounds}`);
    for (const [place, result] of (await round()).entries()) results[ready[place].name].push(result);
  }
  return results as Record<Name, T[]>;
}

/** Warms each contender up, then measures one after another, round after round, so that a slow minute falls on all. */
export async function interleave<T, Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender<T>>,
): Promise<Record<Name, T[]>> {
  plan.progress('warming up');
  const ready = await startAll(contenders, plan.warmUpSeconds);
  return inRounds(plan, contenders, ready, async () => {
    const results: T[] = [];
    for (const { measure } of ready) results.push(await measure(plan.seconds));
    return results;
  });
}

/**
 * `interleave` in turns of a tenth of a second, so that even a slow second falls on all. It is for throughput alone,
 * as a contender is frozen outside its turns. Each needs servers of its own.
 */
export async function inTurns<T, Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender<T>>,
): Promise<Record<Name, T[]>> {
  plan.progress('warming up');
  const ready = await startAll(contenders, 1);
  const round = async (seconds: number): Promise<T[]> => {
    await untilIdle();
    return takeTurns(
      ready.map(({ servers, measure }) => ({ servers, measure: () => measure(seconds * ready.length) })),
    );
  };
  // In halves, so that what happens between rounds is warmed up too.
  for (let half = 0; half < 2; half++) await round(Math.ceil(plan.warmUpSeconds / 2));
  return inRounds(plan, contenders, ready, () => round(plan.seconds));
}

/**
 * `inTurns`, with the rounds of several starts together. Two starts of the same program can differ in speed by a
 * tenth for as long as they run, which no number of rounds of one start evens out.
 */
export async function overSeveralStarts<T, Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender<T>>,
  count = 3,
): Promise<Record<Name, T[]>> {
  const starts: Record<Name, T[]>[] = [];
  while (starts.length < count) {
    starts.push(await inTurns(plan, contenders));
    await stopServers();
  }
  const names = Object.keys(contenders) as Name[];
  const rounds = names.map((name) => [name, starts.flatMap((start) => start[name])]);
  return Object.fromEntries(rounds);
}

/** The median of a contender's figures, as the `against` of a row. */
export function peer(name: string, values: readonly number[]): Row['against'] {
  return { name, value: values.length > 0 ? median(values) : undefined };
}

/** A row from the figures of two contenders, round by round. */
export function compared(
  work: string,
  unit: string,
  values: readonly number[],
  name: string,
  others: readonly number[],
): Row {
  const ratios = others.map((other, round) => values[round] / other);
  return { work, unit, value: median(values), against: peer(name, others), ratios };
}

/** For a contender that starts a new program in each round, and so warms up inside it. */
export function inLongRounds(plan: Plan): Plan {
  return { ...plan, seconds: 4 * plan.seconds, warmUpSeconds: 1 };
}

/** For figures that vary much, such as tails. */
export function inMoreRounds(plan: Plan): Plan {
  return { ...plan, rounds: 2 * plan.rounds + 1 };
}
