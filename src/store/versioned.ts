import { Failure, messageOf, quote } from '../base/failure.js';
import { storeDown, storeRefused } from './failures.js';
import { FORMAT_VERSION, newerFormat } from './format.js';
import type { Commit, Entry, Range, Store } from './index.js';

/** The key and the group of the record that holds the version. Every version keeps it in the same place. */
const FORMAT = 'format';
/** Another instance may upgrade a shared store at any time, so a look at its version is trusted for this long. */
const TRUST_MILLIS = 1000;

/** A shared store that is used only while its format is this version's. The first write marks it. */
export class VersionedStore implements Store {
  private readonly store: Store;
  private marked: Promise<boolean> | undefined;
  private lookedAt = 0;
  /** Whether the latest look that got an answer found this version. */
  private seen = false;

  constructor(store: Store) {
    this.store = store;
  }

  async read(group: string, keys: readonly string[]): Promise<(string | null)[]> {
    await this.isMarked();
    return this.store.read(group, keys);
  }

  async scan(range: Range): Promise<Entry[]> {
    await this.isMarked();
    return this.store.scan(range);
  }

  async commit(commit: Commit): Promise<boolean> {
    try {
      if (!(await this.isMarked())) await this.mark();
    } catch (error) {
      // Whatever became of the mark, the commit itself was never sent.
      throw error instanceof Failure && error.code !== 'outcome_unknown'
        ? error
        : storeDown(messageOf(error));
    }
    return this.store.commit(commit);
  }

  close(): Promise<void> {
    return this.store.close();
  }

  private isMarked(): Promise<boolean> {
    if (this.marked === undefined || performance.now() - this.lookedAt > TRUST_MILLIS) {
      this.lookedAt = performance.now();
      this.marked = this.look();
      this.marked.catch(() => {
        this.marked = undefined;
      });
    }
    return this.marked;
  }

  private async look(): Promise<boolean> {
    let version: string | null;
    try {
      [version] = await this.store.read(FORMAT, [FORMAT]);
    } catch (error) {
      // The record lives on one node of a cluster, whose loss must not stop the others.
      if (this.seen) return true;
      throw error;
    }
    this.seen = version === String(FORMAT_VERSION);
    if (version === null || this.seen) return this.seen;
    if (Number(version) > FORMAT_VERSION) throw newerFormat('The store', Number(version));
    throw storeRefused(
      `The store is damaged: its format is given as ${quote(version)}. Restore a backup; it was left untouched.`,
    );
  }

  private async mark(): Promise<void> {
    const writes = [{ key: FORMAT, value: String(FORMAT_VERSION) }];
    await this.store.commit({ group: FORMAT, guard: FORMAT, expected: null, writes });
    this.marked = undefined;
    await this.isMarked();
  }
}
