import type { Alarm, Schedule } from '../base/alarms.js';
import type { Budget } from '../base/budget.js';
import type { Clock, Instant } from '../base/clock.js';
import { Queue } from '../base/queue.js';
import { replaceLimit } from './kinds.js';
import { Meter, type MeterHost, type ReleaseResult } from './meter.js';
import type { Policy } from './policy.js';
import type { Grant } from './request-id.js';
import {
  isAllowed,
  isDecided,
  NEVER,
  Outcome,
  type Reply,
  type Take,
  type Ticket,
  Verdict,
} from './verdict.js';
import { Waiter, type WaitingRoom } from './waiter.js';

/** What the gates of one thread share. */
export interface GateHost<P extends Policy = Policy> extends MeterHost {
  readonly clock: Clock;
  readonly schedule: Schedule;
  readonly waiters: Budget;
  /** Told of every answer but a peek's. `waitedMillis` is set for a take that stood in the queue. */
  answered(key: string, policy: P, verdict: Verdict, waitedMillis: number | undefined): void;
}

/** A queue, the units it asks for, and the alarm for the time at which its head fits. */
interface Line extends Alarm {
  readonly queue: Queue<Waiter>;
  cost: number;
}

/**
 * The one routine that decides: allow, wait, peek and shadow over a key's counts and its FIFO queue.
 * Between calls, the head of the queue never fits, and nobody passes while there is a queue.
 */
export class Gate<P extends Policy = Policy> extends Meter<P, GateHost<P>> implements WaitingRoom {
  /** When the key last had a request or an answer. */
  lastSeen: number;
  /** Requests over the limit in this window. */
  denied = 0;
  private line: Line | undefined = undefined;

  constructor(host: GateHost<P>, key: string, policy: P, time: Instant) {
    super(host, key, policy, time);
    this.lastSeen = time.now;
  }

  get waiting(): number {
    return this.line === undefined ? 0 : this.line.queue.size;
  }

  override get plain(): boolean {
    return this.line === undefined && super.plain;
  }

  override advance(time: Instant): void {
    this.roll(time);
    if (this.line !== undefined) this.serve(time);
  }

  /** Answers now, or returns a ticket and answers later. */
  take({ cost, waitMillis }: Take, time: Instant, reply: Reply): Ticket | undefined {
    this.advance(time);
    this.lastSeen = time.now;
    let outcome = this.judge(cost, this.rate.size, this.rate.remaining(time));
    if (outcome === Outcome.refused && waitMillis > 0) {
      if (this.waiting >= this.policy.maxQueue) outcome = Outcome.queueFull;
      else if (!this.host.waiters.claim()) outcome = Outcome.tooManyWaiters;
      else return this.enqueue(cost, waitMillis, time, reply);
    }
    if (outcome === Outcome.granted && this.slots !== undefined && this.host.holds.full) {
      outcome = this.policy.shadow ? Outcome.passed : Outcome.tooManyHolds;
    }
    this.answer(outcome, cost, time, reply, undefined);
    return undefined;
  }

  /** What a take that does not wait would be told, under `policy`'s rate. */
  peek(cost: number, time: Instant, policy: P = this.policy): Verdict {
    this.advance(time);
    const rate = policy === this.policy ? this.rate : replaceLimit(this.rate, policy.rate, time);
    const outcome = this.judge(cost, rate.size, rate.remaining(time));
    return this.withoutTaking(outcome === Outcome.granted ? Outcome.passed : outcome, cost, time, rate);
  }

  dismiss(waiter: Waiter, outcome: Outcome, time: Instant = this.host.clock()): void {
    // A grant that falls due with the deadline wins. A caller who has left gets none.
    if (outcome === Outcome.cancelled) this.roll(time);
    else this.advance(time);
    if (waiter.room === undefined) return;
    this.endWait(waiter, outcome, time);
    this.advance(time);
  }

  override release(grant: Grant, unused: boolean, time: Instant): ReleaseResult {
    this.advance(time);
    const result = super.release(grant, unused, time);
    this.serve(time);
    return result;
  }

  /** GoCC's release: one unit back, whoever asks. */
  releaseAny(time: Instant): ReleaseResult {
    this.advance(time);
    const refunded = this.rate.refund({ cost: 1, at: time.now, holder: '' }, time);
    this.serve(time);
    return refunded ? 'released' : 'ignored: nothing is counted in this window';
  }

  override retune(policy: P, time: Instant): void {
    const { size } = this.rate;
    this.roll(time);
    super.retune(policy, time);
    this.refit(size, time);
  }

  override reset(time: Instant, policy: P = this.policy): void {
    const { size } = this.rate;
    super.reset(time, policy);
    this.denied = 0;
    this.refit(size, time);
  }

  /** Answers the waiters that a new rate, in place of one of `oldSize`, can never hold or has room for. */
  private refit(oldSize: number, time: Instant): void {
    if (this.rate.size < oldSize && !this.policy.shadow && !this.policy.unlimited) {
      for (const waiter of this.line?.queue.toArray() ?? []) {
        if (waiter.cost > this.rate.size) this.endWait(waiter, Outcome.neverFits, time);
      }
    }
    this.serve(time);
  }

  private roll(time: Instant): void {
    super.advance(time);
    if (this.denied > 0 && !this.rate.covers(this.lastSeen, time)) this.denied = 0;
  }

  private judge(cost: number, size: number, remaining: number, first = this.line === undefined): Outcome {
    if (this.policy.unlimited) return Outcome.passed;
    if (first && cost <= remaining && (this.slots === undefined || this.slots.remaining() > 0)) {
      return Outcome.granted;
    }
    if (this.policy.shadow) return Outcome.shadowed;
    return cost > size ? Outcome.neverFits : Outcome.refused;
  }

  private answer(
    outcome: Outcome,
    cost: number,
    time: Instant,
    reply: Reply,
    waited: number | undefined,
  ): void {
    const verdict =
      outcome === Outcome.granted ? this.grant(cost, time) : this.withoutTaking(outcome, cost, time);
    if (outcome === Outcome.shadowed || (isDecided(outcome) && !isAllowed(outcome))) this.denied++;
    this.lastSeen = time.now;
    this.host.answered(this.key, this.policy, verdict, waited);
    reply(verdict);
  }

  private withoutTaking(outcome: Outcome, cost: number, time: Instant, rate = this.rate): Verdict {
    if (!isDecided(outcome)) return new Verdict(outcome);
    const verdict = this.policy.unlimited ? new Verdict(outcome) : this.reading(outcome, rate, time);
    if (isAllowed(outcome)) {
      this.host.issuer.stamp(verdict, this.key, 0, time.now);
      return verdict;
    }
    const wait = this.millisUntil(cost, this.line?.cost ?? 0, rate, time);
    verdict.retryMillis = wait === NEVER ? NEVER : Math.max(1, wait);
    if (this.line !== undefined || this.slots?.remaining() === 0) verdict.remaining = 0;
    return verdict;
  }

  private enqueue(cost: number, waitMillis: number, time: Instant, reply: Reply): Ticket {
    const waiter = new Waiter(this, cost, time.now, reply);
    this.line ??= { queue: new Queue(), cost: 0, due: 0, place: -1, ring: (due) => this.advance(due) };
    this.line.queue.push(waiter);
    this.line.cost += cost;
    if (waitMillis !== Infinity) this.host.schedule.set(waiter, time.now + waitMillis);
    this.serve(time);
    return waiter;
  }

  /** Answers waiters from the head while they fit, and sets the alarm for the next. */
  private serve(time: Instant): void {
    for (let head = this.line?.queue.head; head !== undefined; head = this.line?.queue.head) {
      const outcome = this.judge(head.cost, this.rate.size, this.rate.remaining(time), true);
      if (outcome === Outcome.refused) {
        const forSlot = this.slots?.remaining() === 0 ? this.slots.millisToNextExpiry(time) : 0;
        const wait = Math.max(this.rate.millisUntil(head.cost, time), forSlot);
        this.host.schedule.set(this.line as Line, time.now + wait);
        return;
      }
      this.endWait(head, outcome, time);
    }
  }

  private endWait(waiter: Waiter, outcome: Outcome, time: Instant): void {
    this.leaveQueue(waiter);
    this.answer(outcome, waiter.cost, time, waiter.reply, time.now - waiter.since);
  }

  private leaveQueue(waiter: Waiter): void {
    const line = this.line as Line;
    line.queue.remove(waiter);
    line.cost -= waiter.cost;
    waiter.room = undefined;
    this.host.waiters.add(-1);
    this.host.schedule.remove(waiter);
    if (line.queue.size > 0) return;
    this.host.schedule.remove(line);
    this.line = undefined;
  }
}
