import type { MessagePort } from 'node:worker_threads';
import type { ArgsOf, Operation, ResultOf } from '../actors/calls.js';
import { EVERY_WORKER, type Recipient } from '../actors/mail/batch.js';
import { askOver } from '../actors/mail/port.js';
import { Failure } from '../base/failure.js';
import { workerOf } from '../base/owners.js';
import { Outcome, type TaggedReply, type Take, type Ticket } from '../limits/verdict.js';
import { type Outage, Outbox } from './outbox.js';
import { Undelivered } from './undelivered.js';

const WORKER_DOWN: Outage = {
  outcome: Outcome.workerDown,
  failure: new Failure('unavailable', 'A worker is restarting; retry in a moment.'),
};

/** A name that an instance with `count` workers hands to the one at `index`. */
export function nameFor(index: number, count: number): string {
  for (let name = 0; ; name++) if (workerOf(String(name), count) === index) return String(name);
}

/** One I/O thread's mailboxes to the workers of this instance. */
export class Workers implements Recipient {
  readonly mailboxes: readonly Outbox[];
  /** The front's mailboxes to peers count here too. */
  readonly undelivered = new Undelivered();
  private readonly ports: MessagePort[] = [];

  constructor(count: number, maxWaiters: number) {
    this.mailboxes = Array.from({ length: count }, () => new Outbox(maxWaiters, this.undelivered));
  }

  /** Uses `port` for a worker until it closes, as it does when the worker dies. */
  connect(index: number, port: MessagePort): void {
    const mailbox = this.mailboxes[index];
    if (this.ports[index] !== undefined) mailbox.fail(WORKER_DOWN);
    this.ports[index]?.removeAllListeners();
    this.ports[index] = port;
    port.on('close', () => mailbox.fail(WORKER_DOWN));
    mailbox.open(askOver(port, (answers) => mailbox.receive(answers)));
  }

  take(take: Take, reply: TaggedReply, tag = 0): Ticket | undefined {
    return this.mailboxes[workerOf(take.key, this.mailboxes.length)].take(take, reply, tag);
  }

  call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    if (name === EVERY_WORKER)
      return this.callEach(operation, args) as Promise<unknown> as Promise<ResultOf<O>>;
    return this.mailboxes[workerOf(name, this.mailboxes.length)].call(operation, name, args);
  }

  /** Asks every worker. */
  callEach<O extends Operation>(operation: O, args: ArgsOf<O>): Promise<ResultOf<O>[]> {
    return Promise.all(this.mailboxes.map((mailbox) => mailbox.call(operation, '', args)));
  }
}
