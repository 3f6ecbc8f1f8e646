import type { CountRule } from './policy.js';

/** The most kinds of unit in one request. */
export const MAX_UNIT_KINDS = 8;
export const UNIT_NAME = /^[A-Za-z0-9_-]{1,32}$/;

/** Amounts by the name of their unit. Not an object, as users choose the names. */
export type Units = readonly (readonly [unit: string, amount: number])[];

/** What a request asks for, or what a grant took. */
export interface Amounts {
  readonly cost: number;
  readonly units: Units | undefined;
}

export function unitsIn(units: Units | undefined, unit: string): number | undefined {
  if (units !== undefined) for (const [name, amount] of units) if (name === unit) return amount;
  return undefined;
}

/** How much one limit counts of a request. A request holds one slot, whatever its cost. */
export function amountFor(rule: CountRule, cost: number, units: Units | undefined): number {
  if (rule.suspended) return 0;
  if (rule.unit !== undefined) return unitsIn(units, rule.unit) ?? 0;
  return rule.spec.kind === 'concurrency' ? 1 : cost;
}
