import type { Instant } from '../base/clock.js';
import { type Amounts, amountFor, type Units } from './amounts.js';
import { carry, predecessors } from './carry.js';
import { Concurrency } from './concurrency.js';
import { createLimit } from './kinds.js';
import type { Limit } from './limit.js';
import type { CountRule } from './policy.js';
import type { Grant } from './request-id.js';
import { TokenBucket } from './token-bucket.js';
import { Outcome } from './verdict.js';

/** Limits that are taken together or not at all: a rule for each, and its count at the same place. */
export class Counts {
  readonly rules: readonly CountRule[];
  readonly limits: Limit[];

  constructor(rules: readonly CountRule[], limits: Limit[]) {
    this.rules = rules;
    this.limits = limits;
  }

  static fresh(rules: readonly CountRule[], time: Instant): Counts {
    return new Counts(
      rules,
      rules.map(({ spec }) => createLimit(spec, time)),
    );
  }

  /** True while each limit's `Counter` is all there is to keep. */
  get plain(): boolean {
    const { limits } = this;
    for (let i = 0; i < limits.length; i++) if (!limits[i].plain) return false;
    return true;
  }

  /** A key's slots come last in its list. */
  get slots(): Concurrency | undefined {
    const last = this.limits[this.limits.length - 1];
    return last instanceof Concurrency ? last : undefined;
  }

  advance(time: Instant): void {
    const { limits } = this;
    for (let i = 0; i < limits.length; i++) limits[i].advance(time);
  }

  /** Whether every limit that is enforced has room now, later or never. */
  check(cost: number, units: Units | undefined, time: Instant): Outcome {
    const { rules, limits } = this;
    let outcome: Outcome = Outcome.granted;
    for (let i = 0; i < rules.length; i++) {
      const amount = amountFor(rules[i], cost, units);
      if (amount <= limits[i].remaining(time) || rules[i].shadow) continue;
      if (amount > limits[i].size) return Outcome.neverFits;
      outcome = Outcome.refused;
    }
    return outcome;
  }

  /** Whether a rate that is enforced has no room. A want of slots does not count. */
  isOverRate(cost: number, units: Units | undefined, time: Instant): boolean {
    return this.rules.some(
      (rule, i) =>
        !rule.shadow &&
        rule.spec.kind !== 'concurrency' &&
        amountFor(rule, cost, units) > this.limits[i].remaining(time),
    );
  }

  /** Whether a limit that is enforced counts a whole unit more than its size. */
  isOverdrawn(time: Instant): boolean {
    return this.limits.some(
      (limit, i) => !this.rules[i].shadow && !this.rules[i].suspended && limit.usage(time) >= limit.size + 1,
    );
  }

  /** How long until amounts that `check` refused may fit. Not sooner, unless something is given back. */
  millisToRetry(cost: number, units: Units | undefined, time: Instant): number {
    let wait = 0;
    for (const [i, rule] of this.rules.entries()) {
      const limit = this.limits[i];
      const amount = amountFor(rule, cost, units);
      if (rule.shadow || amount <= limit.remaining(time)) continue;
      const millis =
        limit instanceof Concurrency ? limit.millisToNextExpiry(time) : limit.millisUntil(amount, time);
      wait = Math.max(wait, millis);
    }
    return wait;
  }

  /** The shadow limits that have no room, as a bit for each place. */
  shadowsOver(cost: number, units: Units | undefined, time: Instant): number {
    const { rules, limits } = this;
    let over = 0;
    for (let i = 0; i < rules.length; i++)
      if (rules[i].shadow && amountFor(rules[i], cost, units) > limits[i].remaining(time)) over |= 1 << i;
    return over;
  }

  /** The caller has checked. A shadow limit does not count what it would have refused. */
  take(cost: number, units: Units | undefined, time: Instant, holder: string): void {
    const { rules, limits } = this;
    for (let i = 0; i < rules.length; i++) {
      const amount = amountFor(rules[i], cost, units);
      const limit = limits[i];
      if (amount === 0 || (rules[i].shadow && amount > limit.remaining(time))) continue;
      // Units are reserved in order to be settled.
      if (rules[i].unit !== undefined && limit instanceof TokenBucket) limit.expectRefunds();
      limit.take(amount, time, holder);
    }
  }

  /** Counts the amounts whether or not they fit. */
  charge(cost: number, units: Units | undefined, time: Instant): void {
    for (const [i, rule] of this.rules.entries()) {
      const amount = amountFor(rule, cost, units);
      if (amount > 0) this.limits[i].charge(amount, time);
    }
  }

  /** Takes the amounts off the counts, whoever took them, and says whether anything was counted. */
  subtract(cost: number, units: Units | undefined, time: Instant): boolean {
    const refunds = this.rules.map((rule, i) =>
      this.limits[i].refund({ cost: amountFor(rule, cost, units), at: time.now, holder: '' }, time),
    );
    return refunds.includes(true);
  }

  /**
   * Brings what a grant took to what it `kept`: less comes back, if `refundable` and still counted, and more is
   * charged. Slots are left alone. Says whether anything came back.
   */
  adjust(grant: Grant, kept: Amounts, refundable: boolean, time: Instant): boolean {
    let refunded = false;
    for (const [i, rule] of this.rules.entries()) {
      const limit = this.limits[i];
      if (limit instanceof Concurrency || (rule.shadow && grant.shadowsOver & (1 << i))) continue;
      const cost = amountFor(rule, grant.cost, grant.units);
      const more = amountFor(rule, kept.cost, kept.units) - cost;
      if (more > 0) limit.charge(more, time);
      else if (more < 0 && refundable) refunded = limit.refund({ ...grant, cost }, time, -more) || refunded;
    }
    return refunded;
  }

  /** A caller who settles once will do so again. */
  expectRefunds(): void {
    for (const limit of this.limits) if (limit instanceof TokenBucket) limit.expectRefunds();
  }

  /** How long a grant of now, or of earlier, may still be counted. */
  millisCounted(time: Instant): number {
    const rates = this.limits.filter((limit) => !(limit instanceof Concurrency));
    return Math.max(...rates.map((limit) => Math.max(limit.cycleMillis, limit.millisToReset(time))));
  }

  /** These counts under other rules, as of `time`. Limits whose settings stay are shared with the result. */
  carriedTo(rules: readonly CountRule[], time: Instant): Counts {
    const places = predecessors(this.rules, rules);
    const limits = rules.map(({ spec }, index) => {
      const place = places[index];
      return place < 0
        ? createLimit(spec, time)
        : carry(this.limits[place], this.rules[place].spec, spec, time);
    });
    return new Counts(rules, limits);
  }

  /** Whether each rate can tell which of the grants that `old` counted it still counts. */
  knowsGrantsOf(old: Counts): boolean {
    const places = predecessors(old.rules, this.rules);
    return this.rules.every(({ spec }, index) => {
      const place = places[index];
      if (spec.kind === 'concurrency') return true;
      // A new window or bucket begins now, and so covers no earlier grant. The other kinds begin before now.
      if (place < 0) return spec.kind === 'token_bucket' || (spec.kind === 'fixed_window' && !spec.aligned);
      return (
        old.rules[place].spec.kind === spec.kind &&
        old.limits[place].cycleMillis === this.limits[index].cycleMillis &&
        old.limits[place].start <= this.limits[index].start &&
        !old.rules[place].suspended &&
        (!old.rules[place].shadow || (place === index && this.rules[index].shadow === true))
      );
    });
  }
}
