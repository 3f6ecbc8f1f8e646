import { setTimeout as sleep } from 'node:timers/promises';
import type { NextPage } from '../../actors/checkpoints/calls.js';
import { monotonicNow } from '../../base/clock.js';
import { messageOf } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { gauge, type Metric } from '../../base/metric.js';
import type { Workers } from '../../routing/workers.js';
import type { Journal } from './journal.js';
import { Pass } from './pass.js';
import { Resumption } from './resumption.js';

/** All is written again once the changes since the last time outweigh it, and are at least this large. */
const MIN_REWRITE_BYTES = 8 * 2 ** 20;
const REWRITE_MILLIS = 24 * 3_600_000;
/** The longest gap between rounds while keys are moving, or after a round that failed. */
const SHORT_GAP_MILLIS = 200;
const HURRY_MILLIS = 3000;
/** A worker that dies this often before it has resumed starts empty, as the checkpoint may be what kills it. */
const MAX_RESUMES = 3;

export interface CheckpointerOptions {
  readonly journal: Journal;
  readonly workers: Workers;
  readonly intervalMillis: number;
  readonly log: Log;
  /** Called before and after each time that all is written again. */
  beforeRewrite(): Promise<void>;
  afterRewrite(): Promise<void>;
}

/**
 * Keeps an instance's checkpoint up to date. Each round appends what has changed. Now and then all the state is
 * written again, between the rounds, and the pages before that are deleted. No request waits for any of it.
 */
export class Checkpointer {
  private readonly options: CheckpointerOptions;
  /** A worker writes nothing until it has resumed, or its new counts would hide the stored ones. */
  private readonly resumptions = new Map<number, Resumption>();
  private readonly deaths = new Map<number, number>();
  private changes: { pass: Pass; began: number } | undefined;
  private rewrite: Pass | undefined;
  private rewriteAt = 0;
  private rewrittenBytes = 0;
  /** All that changed before this time is stored. */
  private freshAsOf = monotonicNow();
  private hurryUntil = 0;
  private failing = false;
  private stopped = false;
  private nap = new AbortController();
  private running: Promise<void> | undefined;

  constructor(options: CheckpointerOptions) {
    this.options = options;
  }

  get hasResumed(): boolean {
    return this.resumptions.size === 0;
  }

  isResuming(worker: number): boolean {
    return this.resumptions.has(worker);
  }

  /** Whether all that changed before this monotonic time is stored. */
  hasStored(time: number): boolean {
    return this.freshAsOf > time;
  }

  /** For a start that could not read the checkpoint. It is added to the counts once it can be read. */
  resumeLater(resumption: Resumption): void {
    for (const worker of this.options.workers.mailboxes.keys()) this.resumptions.set(worker, resumption);
  }

  workerRestarted(worker: number): void {
    const { journal, workers, log } = this.options;
    const deaths = this.resumptions.has(worker) ? (this.deaths.get(worker) ?? 0) + 1 : 1;
    this.deaths.set(worker, deaths);
    if (deaths <= MAX_RESUMES) this.resumptions.set(worker, new Resumption(journal, workers, log));
    else {
      this.resumptions.delete(worker);
      log.error('A worker keeps dying before it has resumed its checkpoint, and starts empty', { worker });
    }
    this.rewrite = undefined;
    this.rewriteSoon();
    this.hurry();
  }

  rewriteSoon(): void {
    this.rewriteAt = 0;
  }

  /** While keys move, each is for a moment in the checkpoints of both sides or of neither. This keeps that short. */
  hurry(): void {
    this.hurryUntil = monotonicNow() + HURRY_MILLIS;
    this.nap.abort();
  }

  start(): void {
    this.running = this.run();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.nap.abort();
    await this.running;
  }

  metrics(): Metric[] {
    const { intervalMillis, journal } = this.options;
    const age = (monotonicNow() - this.freshAsOf) / 1000;
    return [
      gauge('weir_checkpoint_age_seconds', 'How many seconds of use a crash would lose now.', age),
      gauge('weir_checkpoint_interval_seconds', 'The value of --checkpoint-millis.', intervalMillis / 1000),
      gauge('weir_checkpoint_bytes', "The size of this instance's checkpoint in the store.", journal.bytes),
    ];
  }

  private async run(): Promise<void> {
    const { intervalMillis, log } = this.options;
    while (!this.stopped) {
      const began = monotonicNow();
      this.nap = new AbortController();
      const failure = await this.round(began).catch(messageOf);
      if (failure !== undefined && !this.failing)
        log.warn('The checkpoint is falling behind', { error: failure });
      else if (failure === undefined && this.failing) log.info('The checkpoint is being written again');
      this.failing = failure !== undefined;
      const gap = Math.min(
        intervalMillis,
        this.failing || began < this.hurryUntil ? SHORT_GAP_MILLIS : Infinity,
      );
      const left = Math.max(0, began + gap - monotonicNow());
      await sleep(left, undefined, { signal: this.nap.signal, ref: false }).catch(() => {});
    }
  }

  private async round(began: number): Promise<undefined> {
    const { journal, intervalMillis } = this.options;
    await this.resume();
    await journal.list();
    this.changes ??= {
      pass: this.newPass((worker, first) => worker.call('changedPage', '', { first })),
      began,
    };
    const { pass } = this.changes;
    while (!pass.done) {
      if (this.stopped) return;
      await pass.step();
    }
    this.freshAsOf = this.changes.began;
    this.changes = undefined;
    if (pass.overflowed) this.rewriteSoon();
    // It gets at least as many steps as the changes took, so that it ends however fast they come.
    await this.goOnRewriting(pass.steps, began + intervalMillis);
  }

  private async resume(): Promise<void> {
    const { resumptions } = this;
    for (const resumption of new Set(resumptions.values())) {
      const waiting = (): number[] =>
        [...resumptions.keys()].filter((at) => resumptions.get(at) === resumption);
      await resumption.run(waiting);
      for (const worker of waiting()) resumptions.delete(worker);
      this.options.log.info('Resumed the last checkpoint', { keys: resumption.keys });
    }
  }

  private async goOnRewriting(minSteps: number, until: number): Promise<void> {
    const { journal, beforeRewrite, afterRewrite } = this.options;
    if (this.rewrite === undefined) {
      const hasGrown = journal.bytes - this.rewrittenBytes > Math.max(this.rewrittenBytes, MIN_REWRITE_BYTES);
      if (!hasGrown && monotonicNow() < this.rewriteAt) return;
      await beforeRewrite();
      this.rewriteAt = monotonicNow() + REWRITE_MILLIS;
      this.rewrite = this.newPass((worker, first) => worker.call('wholePage', '', { first, brief: false }));
    }
    const { rewrite } = this;
    for (let steps = 0; !rewrite.done; steps++) {
      const isOver = steps >= minSteps && (monotonicNow() >= until || this.nap.signal.aborted);
      if (isOver || this.stopped || rewrite !== this.rewrite) return;
      await rewrite.step();
    }
    if (rewrite !== this.rewrite || !this.hasResumed) return;
    await journal.dropBefore(rewrite.start);
    this.rewrite = undefined;
    this.rewrittenBytes = rewrite.bytes;
    await afterRewrite();
  }

  private newPass(ask: (worker: Workers['mailboxes'][number], first: boolean) => Promise<NextPage>): Pass {
    const { journal, workers } = this.options;
    return new Pass(journal, workers.mailboxes.length, async (worker, first) => {
      if (this.isResuming(worker)) throw new Error('a worker has yet to resume');
      return ask(workers.mailboxes[worker], first);
    });
  }
}
