import { Budget } from '../base/budget.js';
import { fitted } from '../base/memory.js';
import type { RateDefaults } from '../config/rule-book.js';
import type { ProjectSettings } from './projects/settings.js';
import { type ResourceSettings, resourceBounds } from './resources/settings.js';

/** The flags that workers need. Plain data. */
export interface EngineSettings extends RateDefaults, ProjectSettings, ResourceSettings {
  readonly workers: number;
  readonly maxKeys: number;
  readonly maxWaiters: number;
  readonly maxHolds: number;
  readonly releaseAnyId: boolean;
  readonly requestsCanSetRate: boolean;
  readonly requestsCanModQueue: boolean;
}

const MAX_OVERRIDES = 10_000;
const MIN_KEY_TEXT = 100_000;
const MAX_REMEMBERED_RELEASES = fitted(1_000_000);

function boundsOf(settings: EngineSettings) {
  const { maxKeys, maxWaiters, maxHolds } = settings;
  return {
    ...resourceBounds(settings),
    keys: maxKeys,
    /** The text of long keys, in the units of `extraText`. */
    keyText: Math.max(maxKeys, MIN_KEY_TEXT),
    /** Pairs of a key and a named limit. */
    namedCounts: maxKeys,
    waiters: maxWaiters,
    holds: maxHolds,
    /** Unfinished checks. */
    checks: maxHolds,
    releases: MAX_REMEMBERED_RELEASES,
    overrides: MAX_OVERRIDES,
    /** Calls that wait for the store. */
    storeCalls: settings.maxStoreCalls,
  };
}

type BudgetName = keyof ReturnType<typeof boundsOf>;
/** The bounds that all workers of an instance share. */
export type Budgets = Record<BudgetName, Budget>;
export type BudgetMemory = Record<BudgetName, SharedArrayBuffer>;

function forEachBound<T>(
  settings: EngineSettings,
  make: (name: BudgetName, max: number) => T,
): Record<BudgetName, T> {
  const entries = Object.entries(boundsOf(settings)).map(([name, max]) => [
    name,
    make(name as BudgetName, max),
  ]);
  return Object.fromEntries(entries);
}

export function budgetMemory(settings: EngineSettings): BudgetMemory {
  return forEachBound(settings, () => Budget.memoryFor(settings.workers));
}

export function openBudgets(settings: EngineSettings, memory: BudgetMemory, worker: number): Budgets {
  return forEachBound(settings, (name, max) => new Budget(max, memory[name], worker));
}
