import type { Outcome } from '../limits/verdict.js';

/** How many takes the mailboxes of one front have answered themselves, by outcome. No worker has counted these. */
export class Undelivered {
  readonly counts = new Map<Outcome, number>();

  add(outcome: Outcome, count: number): void {
    this.counts.set(outcome, (this.counts.get(outcome) ?? 0) + count);
  }

  /** Returns the counts, and starts again from none. */
  collect(): [Outcome, number][] {
    const counted = [...this.counts];
    this.counts.clear();
    return counted;
  }
}
