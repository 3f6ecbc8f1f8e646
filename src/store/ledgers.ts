import type { Budget } from '../base/budget.js';
import { Failure } from '../base/failure.js';
import type { Store } from './index.js';
import { type Job, Ledger } from './ledger.js';

/** The most records that the resting ledgers of one thread keep in memory. */
const MAX_RESTING_WEIGHT = 100_000;
/** A ledger itself takes about as much memory as this many records. */
const OWN_WEIGHT = 3;

const TOO_MANY = new Failure(
  'unavailable',
  'Too many calls are waiting for the store; retry later, or raise --max-store-calls.',
  'store_busy',
);

export type Scanner = Pick<Store, 'scan'>;

/** A thread's ledgers: made on first use, and dropped, longest unused first, to bound their memory. */
export class Ledgers {
  private readonly store: Store;
  private readonly calls: Budget;
  private readonly busy = new Map<string, Ledger>();
  private readonly resting = new Map<string, Ledger>();
  private restingWeight = 0;
  private lastScan: Promise<unknown> = Promise.resolve();

  constructor(store: Store, calls: Budget) {
    this.store = store;
    this.calls = calls;
  }

  async submit<T>(group: string, job: Job<T>): Promise<T> {
    if (!this.calls.claim()) throw TOO_MANY;
    try {
      return await (this.busy.get(group) ?? this.wake(group)).submit(job);
    } finally {
      this.calls.add(-1);
    }
  }

  /**
   * Runs a long read of a group outside its ledger, so that no job waits for it. It sees each page as it is when that
   * is read. All such reads take turns, a page each, so that however many there are, they do not fill the store's queue.
   */
  async readAside<T>(group: string, read: (store: Scanner) => Promise<T>): Promise<T> {
    if (!this.calls.claim()) throw TOO_MANY;
    const scan: Scanner['scan'] = (range) => {
      const page = this.lastScan.then(() => this.store.scan({ ...range, group }));
      this.lastScan = page.then(
        () => {},
        () => {},
      );
      return page;
    };
    try {
      return await read({ scan });
    } finally {
      this.calls.add(-1);
    }
  }

  private wake(group: string): Ledger {
    const ledger: Ledger =
      this.takeResting(group) ?? new Ledger(this.store, group, () => this.rest(group, ledger));
    this.busy.set(group, ledger);
    return ledger;
  }

  private rest(group: string, ledger: Ledger): void {
    this.busy.delete(group);
    this.resting.set(group, ledger);
    this.restingWeight += OWN_WEIGHT + ledger.weight;
    if (this.restingWeight <= MAX_RESTING_WEIGHT) return;
    for (const oldest of this.resting.keys()) {
      this.takeResting(oldest);
      if (this.restingWeight < MAX_RESTING_WEIGHT * 0.9) return;
    }
  }

  private takeResting(group: string): Ledger | undefined {
    const ledger = this.resting.get(group);
    if (ledger === undefined) return undefined;
    this.resting.delete(group);
    this.restingWeight -= OWN_WEIGHT + ledger.weight;
    return ledger;
  }
}
