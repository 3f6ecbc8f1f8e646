import type { NextPage } from '../../actors/checkpoints/calls.js';
import type { Journal, StoredPage } from './journal.js';

/** Asks one worker for its next page. It throws if the worker cannot give one now. */
export type AskPage = (worker: number, first: boolean) => Promise<NextPage>;

/** One pass over the workers, which adds their pages to a journal. After a failure, it goes on where it was. */
export class Pass {
  /** Every page of the pass comes after this position. */
  readonly start: number;
  bytes = 0;
  steps = 0;
  overflowed = false;
  private readonly journal: Journal;
  private readonly ask: AskPage;
  private readonly workers: number;
  /** The workers that have more, and whether each has yet to begin. */
  private readonly remaining: Map<number, boolean>;
  private unwritten: StoredPage[] = [];

  constructor(journal: Journal, workers: number, ask: AskPage) {
    this.journal = journal;
    this.workers = workers;
    this.ask = ask;
    this.start = journal.nextPosition();
    this.remaining = new Map(Array.from({ length: workers }, (_, worker) => [worker, true]));
  }

  get done(): boolean {
    return this.remaining.size === 0 && this.unwritten.length === 0;
  }

  /** Stores a page of each worker, in one commit. */
  async step(): Promise<void> {
    const asks = this.unwritten.length > 0 ? [] : [...this.remaining].map((each) => this.fetch(...each));
    const failed = (await Promise.allSettled(asks)).find((result) => result.status === 'rejected');
    await this.journal.add(this.unwritten);
    this.unwritten = [];
    this.steps++;
    if (failed !== undefined) throw failed.reason;
  }

  private async fetch(worker: number, first: boolean): Promise<void> {
    const { text, last, overflowed = false } = await this.ask(worker, first);
    if (last) this.remaining.delete(worker);
    else this.remaining.set(worker, false);
    this.overflowed ||= overflowed;
    if (text === null) return;
    this.bytes += text.length;
    this.unwritten.push(this.journal.newPage(text, worker, this.workers));
  }
}
