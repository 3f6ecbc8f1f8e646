import { join, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Commit, Entry, Range, Store } from '../index.js';
import { RemoteStore } from '../remote.js';
import { DATABASE_FILE, makeDirectory, mayExist } from './files.js';

/** SQLite in a directory, on a thread of its own. Until there is something to read or write, there is neither. */
export class SqliteStore implements Store {
  private readonly directory: string;
  /** The path whose existence means that the store is in use. */
  private readonly sign: string;
  private running: { thread: Worker; store: RemoteStore } | undefined;

  /** With `claim`, the directory is made now and locked at the first read, even if it is empty. */
  constructor(directory: string, claim: boolean) {
    this.directory = resolve(directory);
    this.sign = claim ? this.directory : join(this.directory, DATABASE_FILE);
    try {
      if (claim) makeDirectory(this.directory);
    } catch {
      // Rates need no disk. The first write meets the same fault, and reports it.
    }
  }

  async read(group: string, keys: readonly string[]): Promise<(string | null)[]> {
    return this.unused ? keys.map(() => null) : this.start().read(group, keys);
  }

  async scan(range: Range): Promise<Entry[]> {
    return this.unused ? [] : this.start().scan(range);
  }

  commit(commit: Commit): Promise<boolean> {
    return this.start().commit(commit);
  }

  async close(): Promise<void> {
    const { running } = this;
    await running?.store.close().finally(() => running.thread.terminate());
  }

  private get unused(): boolean {
    return this.running === undefined && !mayExist(this.sign);
  }

  private start(): RemoteStore {
    if (this.running !== undefined) return this.running.store;
    const thread = new Worker(new URL('./thread.js', import.meta.url), {
      workerData: this.directory,
      name: 'weir-sqlite',
    });
    const store = new RemoteStore(thread);
    let reason = 'its thread ended';
    thread.on('error', (error) => {
      reason = error.message;
    });
    thread.on('exit', () => {
      this.running = undefined;
      store.abandon(reason);
    });
    this.running = { thread, store };
    return store;
  }
}
