import { setTimeout as sleep } from 'node:timers/promises';
import { monotonicNow } from '../../base/clock.js';
import type { Log } from '../../base/log.js';
import { type Gain, membersPresent } from '../../base/owners.js';
import type { HandOver } from '../../routing/hand-over/hand-over.js';
import type { Workers } from '../../routing/workers.js';
import type { Checkpointer } from './checkpointer.js';
import { Resumption } from './resumption.js';
import type { SharedJournals } from './shared-journals.js';

const RETRY_MILLIS = 250;

interface RecoveryOptions {
  readonly handOver: HandOver;
  readonly journals: SharedJournals;
  readonly checkpointer: Checkpointer;
  readonly workers: Workers;
  readonly log: Log;
}

const succeeds = (work: Promise<unknown>): Promise<boolean> =>
  work.then(
    () => true,
    () => false,
  );

/** Resumes, from the checkpoints of members that are lost, the names that this instance has gained from them. */
export class Recovery {
  private readonly options: RecoveryOptions;
  /** For each note that is not written yet, one last try. */
  private readonly unnoted = new Set<() => Promise<boolean>>();
  private stopped = false;

  constructor(options: RecoveryOptions) {
    this.options = options;
  }

  /** While the store is down it keeps trying, until the member is back and so resumes its own. */
  async recover(gain: Gain): Promise<void> {
    const { handOver, journals, workers, log } = this.options;
    const journal = journals.of(gain.lost);
    const resumption = new Resumption(journal, workers, log, gain);
    while (!(await succeeds(resumption.run()))) {
      await sleep(RETRY_MILLIS, undefined, { ref: false });
      const { view } = handOver;
      if (this.stopped || view === undefined || membersPresent(view).includes(gain.lost))
        return resumption.end();
    }
    if (resumption.upTo < 0) return;
    log.info("Resumed a lost peer's checkpoint", { peer: gain.lost, keys: resumption.keys });
    void this.noteOnceStored(() => succeeds(journal.note({ gain, upTo: resumption.upTo })));
  }

  /** For after the last save, which has stored all that was not handed on. */
  async stop(saved: boolean): Promise<void> {
    this.stopped = true;
    if (saved) await Promise.all([...this.unnoted].map((note) => note()));
  }

  /** The note keeps anyone from resuming these names again, so it waits until this instance's checkpoint has them. */
  private async noteOnceStored(note: () => Promise<boolean>): Promise<void> {
    const { checkpointer } = this.options;
    const merged = monotonicNow();
    this.unnoted.add(note);
    checkpointer.hurry();
    while (!this.stopped && !(checkpointer.hasStored(merged) && (await note())))
      await sleep(RETRY_MILLIS, undefined, { ref: false });
    this.unnoted.delete(note);
  }
}
