import { Failure } from '../../base/failure.js';
import { detach } from '../../base/text.js';
import type { Reply, Take, Ticket, Verdict } from '../../limits/verdict.js';
import {
  Action,
  type Answers,
  BATCH_CALLS,
  BATCH_TAKES,
  type CallMessage,
  packVerdict,
  type Recipient,
  type Requests,
  type ResultMessage,
  TAKE_CELLS,
  unpackTake,
  unpackVerdict,
  VERDICT_CELLS,
} from './batch.js';
import { DetailsReader, DetailsWriter } from './details.js';
import { giveBack } from './give-back.js';

/** The way back for the answer to a take that does not wait. */
interface ReturnAddress {
  id: number;
  key: string;
  readonly reply: Reply;
}

/** The receiving end of a mailbox: it hands a batch's messages to a recipient in order, and batches the answers. */
export class Inbox {
  private readonly recipient: Recipient;
  /** Returns false if the sender is gone. */
  private readonly send: (answers: Answers) => boolean;
  private readonly waiting = new Map<number, Ticket>();
  private readonly verdicts = new Float64Array(BATCH_TAKES * VERDICT_CELLS);
  /** The key of each verdict, for giving it back. */
  private keys: string[] = [];
  private results: ResultMessage[] = [];
  private details: DetailsWriter | undefined = undefined;
  private flushDue = false;
  /** An address whose one answer has come. A worker answers most takes at once, so the same serves take after take. */
  private spare: ReturnAddress | undefined = undefined;

  constructor(recipient: Recipient, send: (answers: Answers) => boolean) {
    this.recipient = recipient;
    this.send = send;
  }

  receive(requests: Requests): void {
    // What is answered at once leaves at the end of this call, and needs no later turn.
    const { flushDue } = this;
    this.flushDue = true;
    try {
      this.deliver(requests);
    } finally {
      this.flushDue = flushDue;
      this.flush();
    }
  }

  /** The sender is gone: its waiters leave their queues. */
  close(): void {
    for (const ticket of [...this.waiting.values()].reverse()) ticket.cancel();
  }

  private deliver({ keys, takes, calls, options }: Requests): void {
    let keyStart = 0;
    let nextCall = 0;
    for (let at = 0; at < takes.length; at += TAKE_CELLS) {
      while (nextCall < calls.length && calls[nextCall].after * TAKE_CELLS <= at)
        this.call(calls[nextCall++]);
      if (takes[at + 1] === Action.cancel) {
        this.waiting.get(takes[at])?.cancel();
        continue;
      }
      const keyEnd = keyStart + (takes[at + 2] | 0);
      this.take(takes[at] | 0, unpackTake(takes, at, keys.slice(keyStart, keyEnd), options));
      keyStart = keyEnd;
    }
    while (nextCall < calls.length) this.call(calls[nextCall++]);
  }

  private take(id: number, take: Take): void {
    if (take.waitMillis === 0) {
      const address = this.spare ?? this.newAddress();
      this.spare = undefined;
      address.id = id;
      address.key = take.key;
      this.recipient.take(take, address.reply);
    } else this.wait(id, take);
  }

  private newAddress(): ReturnAddress {
    const address: ReturnAddress = {
      id: 0,
      key: '',
      reply: (verdict) => {
        this.answer(address.id, address.key, verdict);
        this.spare = address;
      },
    };
    return address;
  }

  private wait(id: number, take: Take): void {
    const key = detach(take.key);
    const ticket = this.recipient.take({ ...take, key }, (verdict) => {
      this.waiting.delete(id);
      this.answer(id, key, verdict);
    });
    if (ticket !== undefined) this.waiting.set(id, ticket);
  }

  private call({ id, operation, name, args }: CallMessage): void {
    const settle = (result: ResultMessage): void => {
      if (this.results.push(result) === BATCH_CALLS) this.flush();
      else this.flushSoon();
    };
    this.recipient.call(operation, name, args as never).then(
      (value) => settle({ id, value }),
      (error) => settle({ id, failure: Failure.from(error).toData() }),
    );
  }

  private answer(id: number, key: string, verdict: Verdict): void {
    const place = this.keys.length;
    this.keys[place] = key;
    packVerdict(this.verdicts, place * VERDICT_CELLS, id, verdict);
    if (verdict.limits !== undefined || verdict.suffix !== '') {
      this.details ??= new DetailsWriter();
      this.details.add(place, verdict);
    }
    if (this.keys.length === BATCH_TAKES) this.flush();
    else this.flushSoon();
  }

  private flushSoon(): void {
    if (this.flushDue) return;
    this.flushDue = true;
    setImmediate(() => {
      this.flushDue = false;
      this.flush();
    });
  }

  private flush(): void {
    const { keys, results } = this;
    if (keys.length === 0 && results.length === 0) return;
    this.keys = [];
    this.results = [];
    const details = this.details?.details;
    this.details = undefined;
    const verdicts = this.verdicts.subarray(0, keys.length * VERDICT_CELLS);
    if (this.send({ verdicts, results, details })) return;
    const unsent = verdicts.slice();
    // Not from here, where an actor may be in the middle of answering.
    queueMicrotask(() => {
      const reader = details && new DetailsReader(details);
      for (const [index, key] of keys.entries()) {
        const verdict = unpackVerdict(unsent, index * VERDICT_CELLS);
        reader?.complete(index, verdict);
        void giveBack(this.recipient, key, verdict);
      }
    });
  }
}
