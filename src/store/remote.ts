import type { MessagePort, Worker } from 'node:worker_threads';
import { Failure, type FailureData } from '../base/failure.js';
import { outcomeUnknown, storeDown } from './failures.js';
import type { Commit, Entry, Range, Store } from './index.js';

type Port = MessagePort | Worker;

interface Question {
  readonly id: number;
  readonly method: keyof Store;
  readonly args: unknown[];
}

interface Answer {
  readonly id: number;
  readonly value?: unknown;
  readonly failure?: FailureData;
}

/** Posts, as one message, what it is given in one run of promise callbacks. */
function batching<T>(port: Port): (item: T) => void {
  const items: T[] = [];
  const flush = (): void => port.postMessage(items.splice(0));
  return (item) => {
    if (items.push(item) === 1) queueMicrotask(() => process.nextTick(flush));
  };
}

/** Lets the thread at the other end of the port use a store. */
export function serveStore(port: Port, store: Store): void {
  const send = batching<Answer>(port);
  port.on('message', (questions: Question[]) => {
    for (const { id, method, args } of questions) {
      (store[method] as (...args: unknown[]) => Promise<unknown>)(...args).then(
        (value) => send({ id, value }),
        (error) => send({ id, failure: Failure.from(error).toData() }),
      );
    }
  });
}

/** A store that another thread serves. */
export class RemoteStore implements Store {
  private readonly send: (question: Question) => void;
  private readonly pending = new Map<
    number,
    { method: keyof Store; resolve(value: unknown): void; reject(failure: Failure): void }
  >();
  private nextId = 0;

  constructor(port: Port) {
    this.send = batching(port);
    port.on('message', (answers: Answer[]) => {
      for (const { id, value, failure } of answers) {
        const call = this.pending.get(id);
        this.pending.delete(id);
        if (failure === undefined) call?.resolve(value);
        else call?.reject(Failure.fromData(failure));
      }
    });
  }

  read(group: string, keys: readonly string[]): Promise<(string | null)[]> {
    return this.ask('read', [group, keys]);
  }

  scan(range: Range): Promise<Entry[]> {
    return this.ask('scan', [range]);
  }

  commit(commit: Commit): Promise<boolean> {
    return this.ask('commit', [commit]);
  }

  close(): Promise<void> {
    return this.ask('close', []);
  }

  /** Fails the calls in progress, as the other thread has ended. */
  abandon(reason: string): void {
    for (const { method, reject } of this.pending.values()) {
      reject(method === 'commit' ? outcomeUnknown(reason) : storeDown(reason));
    }
    this.pending.clear();
  }

  private ask<T>(method: keyof Store, args: unknown[]): Promise<T> {
    return new Promise((resolve, reject) => {
      const id = this.nextId++;
      this.pending.set(id, { method, resolve, reject });
      this.send({ id, method, args });
    });
  }
}
