import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '../base/failure.js';
import { storeDown } from './failures.js';
import type { Store } from './index.js';
import { Copy, Overtaken, Transaction } from './transaction.js';

const MAX_BATCH = 1000;
const MAX_COPIED_RECORDS = 2000;
/** How old a copy may be for a cached read. */
const CACHED_READ_MILLIS = 500;
/** How long a batch is tried again while other writers keep winning. */
const CONTEST_MILLIS = 3000;
const MAX_PAUSE_MILLIS = 8;

export interface Job<T> {
  /** Keys that it will read, so that those of a whole batch are fetched at once. */
  readonly wants?: readonly string[];
  /** `exclusive` gets a transaction to itself, as a scan needs. A `cached-read` only reads, and a recent copy will do. */
  readonly mode?: 'exclusive' | 'cached-read';
  /** It may be run several times, so it acts only through the transaction. It throws a `Failure` before it writes. */
  run(transaction: Transaction): Promise<T>;
}

interface Pending {
  readonly job: Job<unknown>;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/**
 * Runs the jobs of one group in order. Those that come during a commit share the next, and none is answered, even
 * with a refusal, until the store has confirmed what it read and wrote. So any number of ledgers may serve a group:
 * more than one costs speed, never exactness.
 */
export class Ledger {
  private readonly store: Store;
  private readonly group: string;
  private readonly rested: () => void;
  private readonly queue: Pending[] = [];
  private copy = new Copy();
  private confirmedAt = -Infinity;
  private overtakenAt = -Infinity;
  private busy = false;

  /** `rested` is called whenever the last job has been answered. */
  constructor(store: Store, group: string, rested = () => {}) {
    this.store = store;
    this.group = group;
    this.rested = rested;
  }

  /** How many records it keeps in memory. */
  get weight(): number {
    return this.copy.records.size;
  }

  submit<T>(job: Job<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.queue.push({ job, resolve, reject });
      if (this.busy) return;
      this.busy = true;
      queueMicrotask(() => this.work());
    });
  }

  private async work(): Promise<void> {
    while (this.queue.length > 0) {
      const batch = this.nextBatch();
      try {
        for (const answer of await this.settle(batch)) answer();
        if (this.weight > MAX_COPIED_RECORDS) this.forget();
      } catch (error) {
        this.forget();
        for (const { reject } of batch) reject(error);
        // Those behind would each wait for the same fault in turn.
        const behind = storeDown('the call before this one failed');
        for (const { reject } of this.queue.splice(0)) reject(behind);
      }
    }
    this.busy = false;
    this.rested();
  }

  private nextBatch(): Pending[] {
    const alone = this.queue.findIndex(({ job }, index) => job.mode === 'exclusive' || index === MAX_BATCH);
    return this.queue.splice(0, alone < 0 ? MAX_BATCH : Math.max(1, alone));
  }

  private async settle(batch: Pending[]): Promise<(() => void)[]> {
    const began = performance.now();
    const wants = new Set<string>();
    for (const { job } of batch) for (const key of job.wants ?? []) wants.add(key);
    for (;;) {
      // While there are rivals, each leaves gaps for the others.
      if (performance.now() - this.overtakenAt < CONTEST_MILLIS)
        await sleep(Math.random() * MAX_PAUSE_MILLIS);
      const transaction = new Transaction(this.store, this.group, this.copy);
      try {
        await transaction.prefetch(wants);
        return await this.attempt(batch, transaction);
      } catch (error) {
        if (!(error instanceof Overtaken)) throw error;
        this.forget();
        this.overtakenAt = performance.now();
        if (this.overtakenAt - began > CONTEST_MILLIS)
          throw storeDown('other instances keep writing the same records');
        for (const key of transaction.touched) wants.add(key);
      }
    }
  }

  private async attempt(batch: Pending[], transaction: Transaction): Promise<(() => void)[]> {
    const began = performance.now();
    const answers: (() => void)[] = [];
    for (const { job, resolve, reject } of batch) {
      try {
        const value = await job.run(transaction);
        answers.push(() => resolve(value));
      } catch (error) {
        if (transaction.broken !== undefined || !(error instanceof Failure)) throw error;
        answers.push(() => reject(error));
      }
    }
    const recent = began - this.confirmedAt < CACHED_READ_MILLIS;
    if (!recent || batch.some(({ job }) => job.mode !== 'cached-read')) await transaction.finish();
    if (transaction.confirmed) this.confirmedAt = began;
    return answers;
  }

  private forget(): void {
    this.copy = new Copy();
    this.confirmedAt = -Infinity;
  }
}
