import { optionCheck } from '../warnings.js';
import type { Addition, CounterStore, Counts } from './counter-store.js';
import { DEFAULT_MAX_KEYS, SweptMap } from './swept-map.js';

interface Entry {
  counts: Counts;
  expires: number;
}

const checkOptions = optionCheck<{ maxKeys: number }>('MemoryCounterStore', { maxKeys: true });

/**
 * Counts in this process. A key is kept for two windows.
 *
 * @example
 * const store = new MemoryCounterStore({ maxKeys: 10_000 });
 */
export class MemoryCounterStore implements CounterStore {
  private readonly entries: SweptMap<Entry>;

  constructor(options: { readonly maxKeys?: number } = {}) {
    checkOptions(options);
    const { maxKeys = DEFAULT_MAX_KEYS } = options;
    this.entries = new SweptMap(maxKeys, ({ expires }) => expires <= Date.now());
  }

  /** How many keys are stored. */
  get size(): number {
    return this.entries.size;
  }

  async get(key: string): Promise<Counts | undefined> {
    return this.entries.get(key)?.counts;
  }

  async add(
    key: string,
    { start, windowMillis, amount, maxCurrent, maxPrevious }: Addition,
  ): Promise<boolean> {
    const entry = this.entries.get(key);
    let counts = entry?.counts ?? { start, current: 0, previous: 0 };
    if (counts.start < start)
      counts = { start, current: 0, previous: counts.start === start - windowMillis ? counts.current : 0 };
    if (counts.start > start || counts.current > maxCurrent || counts.previous > maxPrevious) return false;
    const next = {
      counts: { ...counts, current: counts.current + amount },
      expires: start + 2 * windowMillis,
    };
    if (entry) Object.assign(entry, next);
    else this.entries.add(key, () => next);
    return true;
  }

  async reset(key: string): Promise<void> {
    this.entries.delete(key);
  }
}
