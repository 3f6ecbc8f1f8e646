import type { Instant } from '../../base/clock.js';
import type { RuleBook, RulePolicy } from '../../config/rule-book.js';
import { Gate, type GateHost } from '../../limits/gate.js';
import { type Reply, type Take, type Ticket, UNSET } from '../../limits/verdict.js';
import type { KeyReport } from './calls.js';
import type { NamedCounts } from './named-counts.js';

export interface KeyHost extends GateHost<RulePolicy> {
  /** The rules in force. */
  readonly book: RuleBook;
}

/** Every limit on one key: the gate for `/rate`, which follows the rules as they change, and its named limits. */
export class KeyActor extends Gate<RulePolicy> {
  declare protected readonly host: KeyHost;
  named: NamedCounts | undefined = undefined;
  /** Its place in the key table. */
  shard = -1;
  row = -1;

  constructor(host: KeyHost, key: string, policy: RulePolicy, time: Instant) {
    super(host, key, policy, time);
    this.lastSeen = -Infinity;
  }

  /** Whether requests have set anything. */
  get hasAsked(): boolean {
    return this.policy.askedRequests !== UNSET || this.policy.askedQueue !== UNSET;
  }

  /** Whether `/rate` has left the key alone for so long that it counts as never seen. */
  rateIsIdle({ now }: Instant): boolean {
    return now - this.lastSeen >= this.policy.idleMillis && this.plain;
  }

  override advance(time: Instant): void {
    const { retired } = this.policy.book;
    if (retired !== undefined) {
      // A grant to a waiter has to count in the window in which it is sent, so a queue changes rules as of now.
      // So does one that a waiter has left since, as its counts have moved on and cannot go back.
      const moved = this.waiting > 0 || this.lastSeen > retired.now;
      this.retune(this.host.book.successorOf(this.policy, this.key), moved ? time : retired);
    }
    super.advance(time);
  }

  override take(take: Take, time: Instant, reply: Reply): Ticket | undefined {
    this.advance(time);
    if (this.rateIsIdle(time)) this.startAfresh(time);
    const unchanged = take.maxRequests === UNSET && take.maxQueue === UNSET;
    const policy = unchanged
      ? this.policy
      : this.host.book.asked(this.policy, take.maxRequests, take.maxQueue);
    if (take.peek) {
      reply(this.peek(take.cost, time, policy));
      return undefined;
    }
    if (policy !== this.policy) this.retune(policy, time);
    return super.take(take, time, reply);
  }

  /** Forgets the counts of `/rate` and what requests have set. */
  startAfresh(time: Instant): void {
    this.reset(time, this.hasAsked ? this.host.book.withoutAsked(this.policy) : this.policy);
  }

  report(time: Instant): KeyReport {
    const { rate, slots, windowMillis, maxQueue, shadow, unlimited } = this.policy;
    return {
      Key: this.key,
      Config: {
        WindowMillis: windowMillis,
        MaxRequestsPerWindow: rate.limit,
        MaxRequestsInQueue: maxQueue,
        Algorithm: rate.kind === 'fixed_window' ? undefined : rate.kind,
        Burst: rate.kind === 'token_bucket' ? rate.burst : undefined,
        MaxConcurrent: slots?.limit,
        HoldMillis: slots?.holdMillis,
        Shadow: shadow || undefined,
        Unlimited: unlimited || undefined,
      },
      NumApprovedThisWindow: rate.kind === 'token_bucket' ? this.rate.usage(time) : this.rate.used,
      NumDeniedThisWindow: this.denied,
      NumWaiting: this.waiting,
      NumHeld: this.slots?.used,
      Rate: rate.kind === 'sliding_window' ? this.rate.usage(time) : undefined,
      Found: true,
    };
  }
}
