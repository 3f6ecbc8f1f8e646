import type { Budget } from '../../base/budget.js';

/** The bounds that keys count against. */
export type KeyBudgets = Record<
  'keys' | 'keyText' | 'namedCounts' | 'waiters' | 'holds' | 'releases' | 'overrides',
  Budget
>;
