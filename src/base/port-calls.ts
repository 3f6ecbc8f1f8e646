import type { MessagePort, Worker } from 'node:worker_threads';
import { Failure, type FailureData } from './failure.js';

// Calling the methods of an object that lives on another thread. A `Failure` crosses as itself.

type Port = MessagePort | Worker;
type Methods<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R ? { args: A; result: Awaited<R> } : never;
};

interface Question {
  readonly id: number;
  readonly method: PropertyKey;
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

/** Lets the thread at the other end of the port call the target's methods. */
export function serveCalls<T extends object>(port: Port, target: T): void {
  const send = batching<Answer>(port);
  const call = async ({ method, args }: Question): Promise<unknown> =>
    Reflect.apply(target[method as keyof T] as () => unknown, target, args);
  port.on('message', (questions: Question[]) => {
    for (const question of questions) {
      call(question).then(
        (value) => send({ id: question.id, value }),
        (error) => send({ id: question.id, failure: Failure.from(error).toData() }),
      );
    }
  });
}

/** Calls the methods of a `T` that another thread serves. */
export class PortCaller<T> {
  private readonly send: (question: Question) => void;
  private readonly pending = new Map<
    number,
    { method: keyof T; resolve(value: unknown): void; reject(failure: Failure): void }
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

  call<K extends keyof T>(method: K, ...args: Methods<T>[K]['args']): Promise<Methods<T>[K]['result']> {
    return new Promise((resolve, reject) => {
      const id = this.nextId++;
      this.pending.set(id, { method, resolve, reject });
      this.send({ id, method, args });
    });
  }

  /** Fails the calls in progress, as the other thread has ended. */
  abandon(failureOf: (method: keyof T) => Failure): void {
    for (const { method, reject } of this.pending.values()) reject(failureOf(method));
    this.pending.clear();
  }
}
