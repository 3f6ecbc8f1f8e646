import type { Budget } from '../base/budget.js';
import type { Instant } from '../base/clock.js';
import { Concurrency } from './concurrency.js';
import { createLimit, replaceLimit, sameSpec } from './kinds.js';
import type { Limit } from './limit.js';
import type { Policy } from './policy.js';
import { MAX_RELEASED, Released } from './released.js';
import { type Grant, type Issuer, requestId } from './request-id.js';
import { NEVER, Outcome, Verdict } from './verdict.js';

/** What the meters of one thread share. */
export interface MeterHost {
  readonly issuer: Issuer;
  /** Slots held. */
  readonly holds: Budget;
  /** Releases remembered. */
  readonly releases: Budget;
}

export type ReleaseResult = 'released' | `ignored: ${string}`;

export const UNKNOWN_GRANT = 'ignored: not a grant of this key';

/** The counts of one key: its rate and its slots, taken together or not at all. */
export class Meter<P extends Policy = Policy, H extends MeterHost = MeterHost> {
  key: string;
  policy: P;
  rate: Limit;
  slots: Concurrency | undefined;
  /** Grants with a lower serial are no part of these counts, so they cannot be given back. */
  firstSerial: number;
  protected readonly host: H;
  private released: Released | undefined = undefined;

  constructor(host: H, key: string, policy: P, time: Instant) {
    this.host = host;
    this.key = key;
    this.policy = policy;
    this.rate = createLimit(policy.rate, time);
    this.slots = policy.slots && new Concurrency(policy.slots);
    this.firstSerial = host.issuer.nextSerial;
  }

  get held(): number {
    return this.slots === undefined ? 0 : this.slots.used;
  }

  /** True when the rate's counter is all there is to keep. */
  get plain(): boolean {
    return this.held === 0 && this.released === undefined;
  }

  advance(time: Instant): void {
    this.rate.advance(time);
    if (this.held > 0) this.changeSlots((slots) => slots.advance(time));
    if (this.released !== undefined) this.changeReleased((released) => released.prune(this.rate, time));
  }

  /** Changes the settings and keeps the counts. */
  retune(policy: P, time: Instant): void {
    const old = this.policy;
    this.policy = policy;
    if (!sameSpec(old.rate, policy.rate)) {
      const { cycleMillis } = this.rate;
      this.rate = replaceLimit(this.rate, policy.rate, time);
      // Windows of another shape cannot tell whether they hold an earlier grant.
      if (old.rate.kind !== policy.rate.kind || cycleMillis !== this.rate.cycleMillis) this.forgetGrants();
    }
    if (!sameSpec(old.slots, policy.slots)) {
      const { slots } = this;
      this.slots = policy.slots && new Concurrency(policy.slots);
      if (slots && this.slots) this.slots.inherit(slots);
      else if (slots) this.host.holds.add(-slots.used);
    }
  }

  /** Forgets all counts, and goes on under `policy`. */
  reset(time: Instant, policy: P): void {
    this.host.holds.add(-this.held);
    this.policy = policy;
    this.rate = createLimit(policy.rate, time);
    this.slots = policy.slots && new Concurrency(policy.slots);
    this.forgetGrants();
  }

  /** Gives back a grant once. One that holds a slot frees the slot and stays counted in the rate, unless `unused`. */
  release(grant: Grant, unused: boolean, time: Instant): ReleaseResult {
    if (!grant.held) return this.refundRate(grant, time);
    const freed = this.changeSlots((slots) => slots.refund(grant));
    if (!freed) return 'ignored: this key holds no such slot; it was released or has expired';
    if (unused) this.refundRate(grant, time);
    return 'released';
  }

  /** Takes the units and a slot. The caller has seen that they fit. */
  protected grant(cost: number, time: Instant): Verdict {
    this.rate.take(cost, time, '');
    const verdict = this.reading(Outcome.granted, this.rate, time);
    const { slots } = this;
    if (slots !== undefined) verdict.holdMillis = slots.cycleMillis;
    this.host.issuer.stamp(verdict, this.key, cost, time.now);
    if (slots !== undefined) {
      slots.take(1, time, requestId(verdict));
      this.host.holds.add(1);
    }
    return verdict;
  }

  protected reading(outcome: Outcome, rate: Limit, time: Instant): Verdict {
    const verdict = new Verdict(outcome);
    verdict.limit = rate.size;
    verdict.remaining = rate.remaining(time);
    verdict.resetMillis = rate.millisToReset(time);
    verdict.windowMillis = rate.cycleMillis;
    return verdict;
  }

  /** How long until `cost` fits behind `ahead` units that will be served first. Exact when none are. */
  protected millisUntil(cost: number, ahead: number, rate: Limit, time: Instant): number {
    if (cost > rate.size) return NEVER;
    const wholeCycles = Math.floor((ahead + cost - 1) / rate.size);
    const rest = ahead + cost - wholeCycles * rate.size;
    const forRate = wholeCycles * rate.cycleMillis + rate.millisUntil(rest, time);
    return this.slots === undefined ? forRate : Math.max(forRate, this.slots.millisUntil(1, time));
  }

  private refundRate(grant: Grant, time: Instant): ReleaseResult {
    if (!this.host.issuer.issued(grant, this.key)) return UNKNOWN_GRANT;
    if (grant.cost === 0) return 'ignored: the request took nothing';
    if (this.released?.has(grant)) return 'ignored: already released';
    if (grant.serial < this.firstSerial || !this.rate.refund(grant, time)) {
      return 'ignored: its window is over';
    }
    this.changeReleased((released) => {
      released.add(grant);
      // Out of room, it shuts out the oldest release and every grant before it: the safe side.
      if (released.size > MAX_RELEASED || this.host.releases.full) {
        this.firstSerial = Math.max(this.firstSerial, released.shift() + 1);
      }
    });
    return 'released';
  }

  private forgetGrants(): void {
    this.firstSerial = this.host.issuer.nextSerial;
    this.host.releases.add(-(this.released?.size ?? 0));
    this.released = undefined;
  }

  /** Keeps the host's count of holds in step with a change to the slots, and says whether any was freed. */
  private changeSlots(change: (slots: Concurrency) => void): boolean {
    if (this.slots === undefined) return false;
    const before = this.slots.used;
    change(this.slots);
    const freed = before - this.slots.used;
    if (freed > 0) this.host.holds.add(-freed);
    return freed > 0;
  }

  private changeReleased(change: (released: Released) => void): void {
    const released = this.released ?? new Released();
    const before = released.size;
    change(released);
    if (released.size !== before) this.host.releases.add(released.size - before);
    this.released = released.size > 0 ? released : undefined;
  }
}
