import type { ArgsOf, Operation, ResultOf } from '../actors/calls.js';
import {
  type Answers,
  BATCH_CALLS,
  BATCH_TAKES,
  type CallMessage,
  packCancel,
  packTake,
  type Recipient,
  type Requests,
  TAKE_CELLS,
  unpackVerdict,
  VERDICT_CELLS,
} from '../actors/mail/batch.js';
import { DetailsReader } from '../actors/mail/details.js';
import { Failure } from '../base/failure.js';
import { SerialMap } from '../base/serial-map.js';
import {
  Outcome,
  type TaggedReply,
  type Take,
  type TakeOptions,
  type Ticket,
  Verdict,
} from '../limits/verdict.js';
import type { Undelivered } from './undelivered.js';

/** The most messages that may be unanswered, apart from takes that may wait, which have the same bound. */
const MAX_UNANSWERED = 200_000;

/** A batch that is still growing waits for up to this many more turns of the event loop, or until it is this large. */
const GATHER_TURNS = 4;
const GATHER_SIZE = 128;

const CALL_SLOTS = 1024;

const OVERLOADED = new Failure('unavailable', 'Too many requests are in progress; retry later.');

/** Why a mailbox cannot deliver, as a take and as a call hear it. */
export interface Outage {
  readonly outcome: Outcome;
  readonly failure: Failure;
}

interface WaitingTake extends Ticket {
  readonly id: number;
}

interface PendingCall {
  readonly id: number;
  resolve(value: unknown): void;
  reject(failure: Failure): void;
}

/**
 * The sending end of a mailbox, to a worker or a peer alike. It sends the messages of one event-loop turn as one
 * batch, and sees that each gets exactly one answer.
 */
export class Outbox implements Recipient {
  private send: ((requests: Requests) => void) | undefined;
  private outage: Outage | undefined;
  private readonly maxWaiting: number;
  private readonly undelivered: Undelivered;
  private stopping = false;

  /** By take id. An id is free for reuse once it is answered. */
  private replies: (TaggedReply | undefined)[] = [];
  private tags: number[] = [];
  private freeIds: number[] = [];
  private readonly waiting = new Set<WaitingTake>();
  private readonly pendingCalls = new SerialMap<PendingCall>(CALL_SLOTS);
  private nextCallId = 0;

  private keys = '';
  private readonly takes = new Float64Array(BATCH_TAKES * TAKE_CELLS);
  private takeCount = 0;
  private calls: CallMessage[] = [];
  /** The options of the batch's takes, with the place of each in its list. */
  private readonly options = new Map<TakeOptions, number>();
  private flushDue = false;
  /** Batches made while there was neither a way to send nor an outage. */
  private held: Requests[] = [];

  constructor(maxWaiters: number, undelivered: Undelivered) {
    this.undelivered = undelivered;
    this.maxWaiting = maxWaiters + MAX_UNANSWERED;
  }

  get unanswered(): number {
    return this.replies.length - this.freeIds.length + this.pendingCalls.size;
  }

  /** Holds messages until `open` or `fail`. A new outbox is in this state. */
  hold(): void {
    this.outage = undefined;
  }

  open(send: (requests: Requests) => void): void {
    this.outage = undefined;
    this.send = send;
    for (const requests of this.held.splice(0)) send(requests);
  }

  /** Answers everything unanswered, and all that comes until `open`, with the outage. */
  fail(outage: Outage): void {
    const { replies, tags } = this;
    const calls = this.pendingCalls.inOrder();
    const waiters = [...this.waiting];
    this.outage = outage;
    this.send = undefined;
    this.replies = [];
    this.tags = [];
    this.freeIds = [];
    for (const call of calls) this.pendingCalls.delete(call);
    this.flush();
    this.held = [];
    // Waiters first and in their order, as a fallback may queue them again.
    for (const { id } of waiters) {
      replies[id]?.(this.undeliverable(outage.outcome), tags[id]);
      replies[id] = undefined;
    }
    for (const [id, reply] of replies.entries()) reply?.(this.undeliverable(outage.outcome), tags[id]);
    for (const call of calls) call.reject(outage.failure);
  }

  /** Ends every wait, now and from now on. Last first, so that nobody is granted for another's leaving. */
  dismissWaiters(): void {
    this.stopping = true;
    for (const ticket of [...this.waiting].reverse()) ticket.cancel();
  }

  take(take: Take, reply: TaggedReply, tag = 0): Ticket | undefined {
    const waits = take.waitMillis > 0;
    if (this.outage !== undefined || (waits && this.waiting.size >= this.maxWaiting) || this.isFull()) {
      reply(this.undeliverable(this.outage?.outcome ?? Outcome.overloaded), tag);
      return undefined;
    }
    const id = this.freeIds.pop() ?? this.replies.length;
    this.replies[id] = reply;
    this.tags[id] = tag;
    const ticket = waits ? this.track(id, reply) : undefined;
    this.keys += take.key;
    packTake(
      this.takes,
      this.takeCount * TAKE_CELLS,
      id,
      take,
      take.options ? this.placeOf(take.options) : -1,
    );
    this.takeAdded();
    if (this.stopping) ticket?.cancel();
    return ticket;
  }

  call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    if (this.outage !== undefined || this.isFull()) return Promise.reject(this.outage?.failure ?? OVERLOADED);
    return new Promise((resolve, reject) => {
      const id = this.nextCallId++;
      this.pendingCalls.add({ id, resolve, reject });
      if (this.calls.push({ id, after: this.takeCount, operation, name, args }) === BATCH_CALLS) this.flush();
      else this.flushSoon();
    });
  }

  /** If a reply throws, the rest of the batch is still answered, and the first error is then thrown on. */
  receive({ verdicts, results, details }: Answers): void {
    let thrown: { error: unknown } | undefined;
    const reader = details && new DetailsReader(details);
    // A reply may fail this outbox, after which the rest of the batch has been answered and its ids mean nothing.
    const { replies, tags, freeIds } = this;
    for (let at = 0; at < verdicts.length && replies === this.replies; at += VERDICT_CELLS) {
      const id = verdicts[at] | 0;
      const reply = replies[id];
      const verdict = unpackVerdict(verdicts, at);
      reader?.complete(at / VERDICT_CELLS, verdict);
      if (typeof reply !== 'function') continue;
      replies[id] = undefined;
      freeIds.push(id);
      try {
        reply(verdict, tags[id]);
      } catch (error) {
        thrown ??= { error };
      }
    }
    for (const { id, value, failure } of results) {
      const call = this.pendingCalls.get(id);
      if (call === undefined) continue;
      this.pendingCalls.delete(call);
      if (failure === undefined) call.resolve(value);
      else call.reject(Failure.fromData(failure));
    }
    if (thrown !== undefined) throw thrown.error;
  }

  private placeOf(options: TakeOptions): number {
    const place = this.options.get(options);
    if (place !== undefined) return place;
    return this.options.set(options, this.options.size).size - 1;
  }

  private undeliverable(outcome: Outcome): Verdict {
    this.undelivered.add(outcome, 1);
    return new Verdict(outcome);
  }

  private isFull(): boolean {
    return this.unanswered - this.waiting.size >= MAX_UNANSWERED;
  }

  private track(id: number, reply: TaggedReply): Ticket {
    const ticket: WaitingTake = {
      id,
      cancel: () => {
        if (this.outage !== undefined || !this.waiting.has(ticket)) return;
        packCancel(this.takes, this.takeCount * TAKE_CELLS, id);
        this.takeAdded();
      },
    };
    this.waiting.add(ticket);
    this.replies[id] = (verdict, tag) => {
      this.waiting.delete(ticket);
      reply(verdict, tag);
    };
    return ticket;
  }

  private takeAdded(): void {
    if (++this.takeCount === BATCH_TAKES) this.flush();
    else this.flushSoon();
  }

  private flushSoon(): void {
    if (this.flushDue) return;
    this.flushDue = true;
    setImmediate(this.flushWhenQuiet, 1, GATHER_TURNS);
  }

  /** Waking the other end costs as much as dozens of takes. A message that is alone leaves at once. */
  private readonly flushWhenQuiet = (earlier: number, turnsLeft: number): void => {
    const size = this.takeCount + this.calls.length;
    if (size > earlier && size < GATHER_SIZE && turnsLeft > 0)
      setImmediate(this.flushWhenQuiet, size, turnsLeft - 1);
    else {
      this.flushDue = false;
      this.flush();
    }
  };

  private flush(): void {
    if (this.takeCount === 0 && this.calls.length === 0) return;
    const requests = {
      keys: this.keys,
      takes: this.takes.subarray(0, this.takeCount * TAKE_CELLS),
      calls: this.calls,
      options: this.options.size === 0 ? undefined : [...this.options.keys()],
    };
    if (this.options.size > 0) this.options.clear();
    this.keys = '';
    this.takeCount = 0;
    this.calls = [];
    if (this.send === undefined) this.held.push({ ...requests, takes: requests.takes.slice() });
    else this.send(requests);
  }
}
