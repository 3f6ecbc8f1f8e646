import { Missing } from './processes.js';

export interface Plan {
  readonly rounds: number;
  /** Of one contender in one round. */
  readonly seconds: number;
  /** `seconds` unless said. */
  readonly warmUpSeconds?: number;
  progress(text: string): void;
}

/** A line of the report. */
export interface Row {
  readonly work: string;
  readonly value: number;
  readonly unit: string;
  /** What it is compared with. Without a value, that peer was skipped. */
  readonly against?: { readonly name: string; readonly value: number | undefined };
  /** The lowest and the highest ratio within one round. */
  readonly spread?: readonly [number, number];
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

/**
 * Warms each contender up, then measures them in turn, round after round, so that a slow minute of the machine
 * falls on all. The first must run; any other whose program is missing is skipped by name.
 */
export async function interleave<T, Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender<T>>,
): Promise<Record<Name, T[]>> {
  const names = Object.keys(contenders) as Name[];
  const results = Object.fromEntries(names.map((name) => [name, [] as T[]])) as Record<Name, T[]>;
  const measures = new Map<Name, (seconds: number) => Promise<T>>();
  for (const name of names) {
    plan.progress(`warming up ${name}`);
    try {
      const measure = await contenders[name]();
      await measure(plan.warmUpSeconds ?? plan.seconds);
      measures.set(name, measure);
    } catch (error) {
      if (!(error instanceof Missing) || name === names[0]) throw error;
      console.error(`Skipping ${name}: ${error.message}.`);
    }
  }
  for (let round = 1; round <= plan.rounds; round++) {
    for (const [name, measure] of measures) {
      plan.progress(`round ${round} of ${plan.rounds}: ${name}`);
      results[name].push(await measure(plan.seconds));
    }
  }
  return results;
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
  const spread = ratios.length > 1 ? ([Math.min(...ratios), Math.max(...ratios)] as const) : undefined;
  return { work, unit, value: median(values), against: peer(name, others), spread };
}

/** About the same time in more rounds, for ratios that lie close to their targets. */
export function inShortRounds(plan: Plan): Plan {
  const seconds = Math.ceil(plan.seconds * 0.4);
  return { ...plan, rounds: 2 * plan.rounds - 1, seconds, warmUpSeconds: seconds + 1 };
}
