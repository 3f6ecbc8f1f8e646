import type { Schedule } from '../../base/alarms.js';
import type { Clock, Instant } from '../../base/clock.js';
import type { RuleBook, RulePolicy } from '../../config/rule-book.js';
import type { ClosedGrants } from '../../limits/closed-grants.js';
import { Counts } from '../../limits/counts.js';
import { type Conditions, decide } from '../../limits/decide.js';
import { enact } from '../../limits/enact.js';
import type { Override } from '../../limits/policy.js';
import type { Issuer } from '../../limits/request-id.js';
import {
  isAllowed,
  isDecided,
  Outcome,
  type Reply,
  type Take,
  type Ticket,
  type Verdict,
} from '../../limits/verdict.js';
import { priorityOf, type QueueOwner, Waiter, WaitQueue } from '../../limits/wait-queue.js';
import type { KeyBudgets } from './budgets.js';
import type { NamedCounts } from './named-counts.js';
import { nextChange } from './policy-changes.js';

/** What the keys of one thread share. */
export interface KeyHost {
  readonly clock: Clock;
  readonly schedule: Schedule;
  readonly budgets: KeyBudgets;
  readonly issuer: Issuer;
  /** The rules in force. */
  readonly book: RuleBook;
  /** The keys that have an override. */
  readonly overridden: Set<string>;
  /** Told of every answer but a peek's. `waitedMillis` is set for a take that stood in the queue. */
  answered(actor: KeyActor, verdict: Verdict, waitedMillis: number | undefined): void;
}

/**
 * One key: its counts under its policy, its queue, and any block or pause. Call `advance` before all else. Between
 * calls, the head of the queue never fits, and nobody passes a waiter of the same or a higher priority.
 */
export class KeyActor implements Conditions, QueueOwner {
  key: string;
  policy: RulePolicy;
  counts: Counts;
  /** When the key last had a request or an answer. */
  lastSeen = -Infinity;
  /** Requests over the limit in the first limit's present window. */
  denied = 0;
  /** Grants with a lower serial are no part of these counts, so they cannot be given back. */
  firstSerial: number;
  blockedUntil = 0;
  pausedUntil = 0;
  /** The slots that the host's budget knows of. */
  held = 0;
  queue: WaitQueue | undefined = undefined;
  closed: ClosedGrants | undefined = undefined;
  named: NamedCounts | undefined = undefined;
  /** Its place in the key table. */
  shard = -1;
  row = -1;
  /** Whether it was made for the message at hand, and so has nothing to forget. */
  isNew = false;
  /** Whether the next checkpoint is known to write it. */
  dirty = false;
  readonly host: KeyHost;

  constructor(host: KeyHost, key: string, policy: RulePolicy, time: Instant) {
    this.host = host;
    this.key = key;
    this.policy = policy;
    this.counts = Counts.fresh(policy.limits, time);
    this.firstSerial = host.issuer.nextSerial;
  }

  /** True when a few numbers for each rate are all there is to keep. */
  get plain(): boolean {
    return (
      this.queue === undefined &&
      this.closed === undefined &&
      this.named === undefined &&
      this.blockedUntil === 0 &&
      this.pausedUntil === 0 &&
      this.policy.override === undefined &&
      this.counts.plain
    );
  }

  /** Whether the key was left alone for so long that its counts are the same as new. */
  isIdle({ now }: Instant): boolean {
    return now - this.lastSeen >= this.policy.idleMillis && this.queue === undefined && this.counts.plain;
  }

  /** Brings the key up to the time, and answers the waiters whose turn has come. */
  advance(time: Instant): void {
    this.catchUp(time);
    if (this.queue !== undefined) this.serve(time);
  }

  /** Answers now, or returns a ticket and answers later. */
  take(take: Take, time: Instant, reply: Reply): Ticket | undefined {
    const policy = this.policyFor(take, time);
    if (policy !== this.policy) {
      this.usePolicy(policy, time);
      this.serve(time);
    }
    const { cost, options } = take;
    if (options?.mode === 'refund') {
      this.counts.subtract(cost, options.units, time);
      this.answer(Outcome.passed, take, time, reply, undefined);
      this.serve(time);
      return undefined;
    }
    const { budgets } = this.host;
    let outcome = decide(this.counts, this, cost, options?.units, this.isFirst(take), time);
    if (take.waitMillis > 0 && (outcome === Outcome.refused || outcome === Outcome.paused)) {
      if ((this.queue?.size ?? 0) >= policy.maxQueue) outcome = Outcome.queueFull;
      else if (!budgets.waiters.claim()) outcome = Outcome.tooManyWaiters;
      else return this.enqueue(take, time, reply);
    } else if (outcome === Outcome.granted) {
      // A probe that was refused fits after all if its `limits` have just let the waiters through.
      if (options?.mode === 'probe') outcome = Outcome.passed;
      else if (policy.rates < policy.limits.length && budgets.holds.full)
        outcome = policy.shadow ? Outcome.passed : Outcome.tooManyHolds;
    } else if (outcome === Outcome.refused && policy.blockMillis > 0) {
      if (this.counts.isOverRate(cost, options?.units, time))
        this.blockedUntil = time.now + policy.blockMillis;
    }
    this.answer(outcome, take, time, reply, undefined);
    // A block turns the waiters away, and a grant of a higher priority puts off their turn.
    if (this.queue !== undefined) this.serve(time);
    return undefined;
  }

  /** What the take would be told if it did not wait. It changes no later answer. */
  peek(take: Take, time: Instant): Verdict {
    const policy = this.policyFor(take, time);
    const counts = policy === this.policy ? this.counts : this.counts.carriedTo(policy.limits, time);
    const conditions = { policy, blockedUntil: this.blockedUntil, pausedUntil: this.pausedUntil };
    const outcome = decide(counts, conditions, take.cost, take.options?.units, this.isFirst(take), time);
    return enact(outcome, take, counts, conditions, this.queue, this.host.issuer, time);
  }

  dismiss(waiter: Waiter, outcome: Outcome, time: Instant = this.host.clock()): void {
    // A grant that falls due with the deadline wins. A caller who has left gets none.
    if (outcome === Outcome.timedOut) this.advance(time);
    else this.catchUp(time);
    if (waiter.owner === undefined) return;
    this.endWait(waiter, outcome, time);
    this.serve(time);
  }

  /** Ends every wait, in the order of the queue, and grants none of them. */
  dismissAll(outcome: Outcome, time: Instant): void {
    for (const waiter of this.queue?.toArray() ?? []) this.endWait(waiter, outcome, time);
  }

  /** Goes on under another policy with the same counts or, for `afresh`, with none. `advance` then serves the queue. */
  usePolicy(policy: RulePolicy, time: Instant, afresh = false): void {
    const { counts: old, policy: before } = this;
    this.changePolicy(policy, time, afresh);
    // Callers who disagree about `maxRequests` change it with every request, and must not each cost a walk of the queue.
    const onlyGrew =
      policy.override === before.override &&
      policy.asked.given === before.asked.given &&
      this.counts.limits[0].size >= old.limits[0].size;
    if (!onlyGrew) this.refuseUnfit(time);
  }

  useOverride(override: Override | undefined, time: Instant): void {
    if (this.isIdle(time)) {
      this.startAfresh(time);
      this.lastSeen = -Infinity;
    }
    this.usePolicy(this.host.book.withOverride(this.policy, override), time);
  }

  /** Forgets the counts, and what requests have set. */
  startAfresh(time: Instant): void {
    this.usePolicy(this.host.book.withoutAsked(this.policy), time, true);
  }

  /** Keeps the host's count of held slots in step with the key's. */
  bookSlots(): void {
    const held = this.counts.slots?.used ?? 0;
    if (held !== this.held) this.host.budgets.holds.add(held - this.held);
    this.held = held;
  }

  private isFirst(take: Take): boolean {
    return this.queue === undefined || !this.queue.holdsUp(priorityOf(take));
  }

  /** An idle key's first window begins with its next request. */
  private policyFor(take: Take, time: Instant): RulePolicy {
    if (!this.isNew && this.isIdle(time)) this.startAfresh(time);
    return this.host.book.askedBy(this.policy, take);
  }

  private catchUp(time: Instant): void {
    const old = this.counts;
    if (this.policy.book.retired !== undefined || this.policy.override !== undefined)
      this.followChanges(time);
    const { counts } = this;
    counts.advance(time);
    if (this.denied > 0 && !counts.limits[0].covers(this.lastSeen, time)) this.denied = 0;
    if (this.held > 0) this.bookSlots();
    if (this.blockedUntil <= time.now) this.blockedUntil = 0;
    if (this.pausedUntil <= time.now) this.pausedUntil = 0;
    this.closed?.prune(time.now);
    if (this.closed?.empty) this.closed = undefined;
    if (counts !== old) this.refuseUnfit(time);
  }

  /** Applies each reload, and the end of an override, as of its own time. So it matters not when the key is next seen. */
  private followChanges(time: Instant): void {
    for (;;) {
      const change = nextChange(this.policy, this.key, time);
      if (change === undefined) return;
      const { next, at } = change;
      this.counts.advance(at);
      const idle = this.isIdle(at);
      this.changePolicy(idle ? next.book.withoutAsked(next) : next, at, idle);
      if (idle) this.lastSeen = -Infinity;
    }
  }

  private changePolicy(policy: RulePolicy, time: Instant, afresh: boolean): void {
    const { counts: old, host } = this;
    this.counts = afresh ? Counts.fresh(policy.limits, time) : old.carriedTo(policy.limits, time);
    if (afresh || !this.counts.knowsGrantsOf(old)) this.firstSerial = host.issuer.nextSerial;
    if (afresh) this.denied = 0;
    if (policy.override !== this.policy.override) {
      const before = host.overridden.size;
      if (policy.override === undefined) host.overridden.delete(this.key);
      else host.overridden.add(this.key);
      host.budgets.overrides.add(host.overridden.size - before);
    }
    this.policy = policy;
    this.bookSlots();
  }

  /** Answers the waiters that the limits can no longer ever hold. */
  private refuseUnfit(time: Instant): void {
    for (const waiter of this.queue?.toArray() ?? []) {
      const { cost, options } = waiter.take;
      if (decide(this.counts, this, cost, options?.units, true, time) === Outcome.neverFits)
        this.endWait(waiter, Outcome.neverFits, time);
    }
  }

  private answer(
    outcome: Outcome,
    take: Take,
    time: Instant,
    reply: Reply,
    waited: number | undefined,
  ): void {
    const verdict = enact(outcome, take, this.counts, this, this.queue, this.host.issuer, time);
    if (verdict.holdMillis > 0) this.bookSlots();
    if (outcome === Outcome.shadowed || (isDecided(outcome) && !isAllowed(outcome))) this.denied++;
    this.lastSeen = time.now;
    this.host.answered(this, verdict, waited);
    reply(verdict);
  }

  private enqueue(take: Take, time: Instant, reply: Reply): Ticket {
    const waiter = new Waiter(this, take, time.now, reply);
    this.lastSeen = time.now;
    this.queue ??= new WaitQueue(this);
    this.queue.push(waiter);
    if (take.waitMillis !== Infinity) this.host.schedule.set(waiter, time.now + take.waitMillis);
    this.serve(time);
    return waiter;
  }

  /** Answers waiters from the head while they can be, and sets the alarm for the next. */
  private serve(time: Instant): void {
    for (let head = this.queue?.head; head !== undefined; head = this.queue?.head) {
      const { cost, options } = head.take;
      const outcome = decide(this.counts, this, cost, options?.units, true, time);
      if (outcome === Outcome.refused || outcome === Outcome.paused) {
        const turn =
          outcome === Outcome.paused
            ? this.pausedUntil
            : time.now + this.counts.millisToRetry(cost, options?.units, time);
        this.host.schedule.set(
          this.queue as WaitQueue,
          Math.min(turn, this.policy.override?.until ?? Infinity),
        );
        return;
      }
      this.endWait(head, outcome, time);
    }
  }

  private endWait(waiter: Waiter, outcome: Outcome, time: Instant): void {
    const { schedule, budgets } = this.host;
    const queue = this.queue as WaitQueue;
    queue.remove(waiter);
    waiter.owner = undefined;
    budgets.waiters.add(-1);
    schedule.remove(waiter);
    if (queue.size === 0) {
      schedule.remove(queue);
      this.queue = undefined;
    }
    this.answer(outcome, waiter.take, time, waiter.reply, time.now - waiter.since);
  }
}
