import type { MessagePort, Worker } from 'node:worker_threads';
import { PortCaller } from '../base/port-calls.js';
import { outcomeUnknown, storeDown } from './failures.js';
import type { Commit, Entry, Range, Store } from './index.js';

/** A store that another thread serves, with `serveCalls`. */
export class RemoteStore implements Store {
  private readonly caller: PortCaller<Store>;

  constructor(port: MessagePort | Worker) {
    this.caller = new PortCaller(port);
  }

  read(group: string, keys: readonly string[]): Promise<(string | null)[]> {
    return this.caller.call('read', group, keys);
  }

  scan(range: Range): Promise<Entry[]> {
    return this.caller.call('scan', range);
  }

  commit(commit: Commit): Promise<boolean> {
    return this.caller.call('commit', commit);
  }

  close(): Promise<void> {
    return this.caller.call('close');
  }

  /** Fails the calls in progress, as the other thread has ended. */
  abandon(reason: string): void {
    this.caller.abandon((method) => (method === 'commit' ? outcomeUnknown : storeDown)(reason));
  }
}
