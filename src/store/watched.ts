import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure, messageOf } from '../base/failure.js';
import type { Log } from '../base/log.js';
import { counter, gauge, type Metric } from '../base/metric.js';
import { outcomeUnknown, storeDown } from './failures.js';
import type { Commit, Entry, Range, Store } from './index.js';

/** No caller waits longer for a store, whatever it is. */
const PATIENCE_MILLIS = 10_000;
/** Calls that were given up on still hold memory in the store, so with this many it gets no more. */
const MAX_OVERDUE = 1000;
const LOG_GAP_MILLIS = 10_000;
/** A store that has failed is tried this often, so that its return shows even if nobody calls it. */
const PROBE_MILLIS = 500;
const PROBE = 'probe';

type Use = 'read' | 'write';

/** A store whose faults are all `Failure`s, come in bounded time, and are logged and counted. */
export class WatchedStore implements Store {
  private readonly store: Store;
  private readonly log: Log;
  /** Apart, because a full store still answers reads. */
  private readonly failing: Record<Use, boolean> = { read: false, write: false };
  private readonly counts = { commits: 0, conflicts: 0, errors: 0 };
  private overdue = 0;
  private loggedAt = -Infinity;
  private faultLogged = false;
  private probing = false;
  private closed = false;

  constructor(store: Store, log: Log) {
    this.store = store;
    this.log = log;
  }

  read(group: string, keys: readonly string[]): Promise<(string | null)[]> {
    return this.watch('read', () => this.store.read(group, keys));
  }

  scan(range: Range): Promise<Entry[]> {
    return this.watch('read', () => this.store.scan(range));
  }

  async commit(commit: Commit): Promise<boolean> {
    const made = await this.watch('write', () => this.store.commit(commit));
    this.counts[made ? 'commits' : 'conflicts']++;
    return made;
  }

  /** What was acknowledged is safe already, so a fault here is only logged. */
  close(): Promise<void> {
    this.closed = true;
    return this.watch('read', () => this.store.close()).catch(() => {});
  }

  metrics(): Metric[] {
    const { commits, conflicts, errors } = this.counts;
    const help = 'Whether the latest read and the latest write of the store both succeeded.';
    return [
      gauge('weir_store_up', help, this.up),
      counter(
        'weir_store_commits_total',
        'Commits made; each holds the writes of one or more calls.',
        commits,
      ),
      counter(
        'weir_store_conflicts_total',
        'Commits that lost to another writer and were worked out again.',
        conflicts,
      ),
      counter('weir_store_errors_total', 'Reads and commits that failed.', errors),
    ];
  }

  private get up(): boolean {
    return !this.failing.read && !this.failing.write;
  }

  private async watch<T>(use: Use, act: () => Promise<T>): Promise<T> {
    try {
      if (this.overdue >= MAX_OVERDUE) throw storeDown('it has stopped answering');
      const result = await this.inTime(Promise.resolve(act()));
      this.failing[use] = false;
      if (this.faultLogged && this.up) {
        this.faultLogged = false;
        this.log.info('The store works again');
      }
      return result;
    } catch (error) {
      throw this.failed(use, error);
    }
  }

  /** Only a write shows that writes work again, so it makes a short-lived record. */
  private async probe(): Promise<void> {
    this.probing = true;
    while (!this.up) {
      await sleep(PROBE_MILLIS, undefined, { ref: false });
      if (this.closed) return;
      const key = `${PROBE}/${randomUUID()}`;
      const commit = {
        group: PROBE,
        guard: key,
        expected: null,
        writes: [{ key, value: '', keepMillis: 1000 }],
      };
      try {
        if (this.failing.read) await this.read(PROBE, [key]);
        if (this.failing.write && !this.closed) await this.watch('write', () => this.store.commit(commit));
      } catch {
        // It has been counted and logged.
      }
    }
    this.probing = false;
  }

  private inTime<T>(call: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let late = false;
      const timer = setTimeout(() => {
        late = true;
        this.overdue++;
        reject(new Error(`no answer in ${PATIENCE_MILLIS / 1000} seconds`));
      }, PATIENCE_MILLIS);
      call.then(resolve, reject).then(() => {
        clearTimeout(timer);
        if (late) this.overdue--;
      });
    });
  }

  private failed(use: Use, error: unknown): Failure {
    const doubtful = use === 'write' && (error as { notWritten?: unknown } | undefined)?.notWritten !== true;
    const failure =
      error instanceof Failure ? error : (doubtful ? outcomeUnknown : storeDown)(messageOf(error));
    this.counts.errors++;
    this.failing[use] = true;
    if (!this.probing) void this.probe();
    if (performance.now() - this.loggedAt > LOG_GAP_MILLIS) {
      this.loggedAt = performance.now();
      this.faultLogged = true;
      this.log.error('The store failed', { error: failure.message });
    }
    return failure;
  }
}
