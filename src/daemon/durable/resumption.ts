import { randomUUID } from 'node:crypto';
import type { Reading } from '../../actors/checkpoints/calls.js';
import type { Log } from '../../base/log.js';
import type { Gain } from '../../base/owners.js';
import type { Workers } from '../../routing/workers.js';
import { passOver } from '../../store/records.js';
import type { Journal, StoredPage } from './journal.js';

/**
 * Deals a checkpoint out to the workers, however many wrote it. After a failure it can be run again, as the workers
 * remember which names they have met.
 */
export class Resumption {
  keys = 0;
  /** The position of the newest page that was read, or -1. */
  upTo = -1;
  private readonly id = randomUUID();
  private readonly journal: Journal;
  private readonly workers: Workers;
  private readonly log: Log;
  private readonly gain: Gain | undefined;

  /** `gain` is for the checkpoint of another member. */
  constructor(journal: Journal, workers: Workers, log: Log, gain?: Gain) {
    this.journal = journal;
    this.workers = workers;
    this.log = log;
    this.gain = gain;
  }

  /** `which` gives the workers that still want it; by default, all. */
  async run(which = (): number[] => [...this.workers.mailboxes.keys()]): Promise<void> {
    const taken = [...(await this.journal.notes()).values()];
    const reading = { id: this.id, workers: this.workers.mailboxes.length, taken, gain: this.gain };
    await this.read(this.journal.pages(), reading, which);
    // A member that is only cut off goes on writing, and may have replaced old pages before they were reached.
    if (this.gain !== undefined && this.upTo >= 0)
      await this.read(this.journal.pages(this.upTo), reading, which);
    await this.end();
  }

  /** Frees what the workers remember. */
  async end(): Promise<void> {
    await Promise.allSettled(
      this.workers.mailboxes.map((worker) => worker.call('endReading', '', { id: this.id })),
    );
  }

  private async read(
    pages: AsyncIterable<StoredPage>,
    reading: Omit<Reading, 'worker'>,
    which: () => number[],
  ): Promise<void> {
    for await (const { key, value: text, position, writer } of pages) {
      this.upTo = Math.max(this.upTo, position);
      const readers = which().filter((worker) => writer?.[1] !== reading.workers || writer[0] === worker);
      const counts = await Promise.all(
        readers.map((worker) =>
          this.workers.mailboxes[worker].call('resumePage', '', {
            reading: { ...reading, worker },
            position,
            text,
          }),
        ),
      );
      if (counts.includes(null)) passOver(key, this.log);
      for (const count of counts) this.keys += count ?? 0;
    }
  }
}
