import type { Instant } from '../base/clock.js';
import { Heap, type Scheduled } from '../base/heap.js';
import type { Limit, PackedCount, Taken } from './limit.js';

export interface ConcurrencySpec {
  readonly kind: 'concurrency';
  readonly limit: number;
  readonly holdMillis: number;
}

interface Hold extends Scheduled {
  readonly holder: string;
  readonly cost: number;
}

/** `size` slots. Each hold lasts until it is refunded or expires, and is freed once. */
export class Concurrency implements Limit {
  readonly size: number;
  readonly cycleMillis: number;
  start = 0;
  used = 0;
  /** When the last hold expires. */
  carry = 0;
  private holds = new Map<string, Hold>();
  private expiries = new Heap<Hold>();

  constructor({ limit, holdMillis }: ConcurrencySpec) {
    this.size = limit;
    this.cycleMillis = holdMillis;
  }

  get plain(): boolean {
    return this.used === 0;
  }

  advance({ now }: Instant): void {
    for (let hold = this.expiries.takeDue(now); hold; hold = this.expiries.takeDue(now)) this.free(hold);
  }

  usage(): number {
    return this.used;
  }

  remaining(): number {
    return Math.max(0, this.size - this.used);
  }

  millisUntil(cost: number, { now }: Instant): number {
    const short = this.used + cost - this.size;
    const first = this.expiries.first();
    if (short <= 0 || first === undefined) return 0;
    // Beyond the first hold, the last expiry is a time by which the cost surely fits.
    return (short <= first.cost ? first.due : this.carry) - now;
  }

  /** How long until the next hold expires. */
  millisToNextExpiry({ now }: Instant): number {
    return (this.expiries.first()?.due ?? Infinity) - now;
  }

  millisToReset({ now }: Instant): number {
    return this.used === 0 ? 0 : this.carry - now;
  }

  take(cost: number, { now }: Instant, holder: string): void {
    this.hold(holder, cost, now + this.cycleMillis);
  }

  /** A slot needs a holder, so there is nothing to charge. */
  charge(): void {}

  private hold(holder: string, cost: number, until: number): void {
    const hold: Hold = { holder, cost, due: until, place: -1 };
    this.holds.set(holder, hold);
    this.expiries.set(hold, until);
    this.used += cost;
    this.carry = Math.max(this.carry, until);
  }

  covers(at: number, { now }: Instant): boolean {
    return now - at < this.cycleMillis;
  }

  refund({ holder }: Taken): boolean {
    const hold = this.holds.get(holder);
    if (hold !== undefined) this.free(hold);
    return hold !== undefined;
  }

  /** Holds keep the expiry they were given. A count of another kind has no holders, so it is not carried over. */
  inherit(old: Limit): void {
    if (!(old instanceof Concurrency)) return;
    this.used = old.used;
    this.carry = old.carry;
    this.holds = old.holds;
    this.expiries = old.expiries;
  }

  carriedUsage(): number {
    return 0;
  }

  /** Each hold as its holder, cost and expiry. */
  pack(): PackedCount {
    return [...this.holds.values()].flatMap(({ holder, cost, due }) => [holder, cost, due]);
  }

  unpack(packed: PackedCount, shift: number): void {
    for (let at = 0; at < packed.length; at += 3)
      this.hold(packed[at] as string, packed[at + 1] as number, (packed[at + 2] as number) + shift);
  }

  merge(theirs: this, shared: this | undefined): void {
    for (const { holder, cost, due } of theirs.holds.values())
      if (!this.holds.has(holder)) this.hold(holder, cost, due);
    for (const holder of shared?.holds.keys() ?? []) {
      const freedThere = theirs.holds.has(holder) ? undefined : this.holds.get(holder);
      if (freedThere !== undefined) this.free(freedThere);
    }
  }

  private free(hold: Hold): void {
    this.expiries.remove(hold);
    this.holds.delete(hold.holder);
    this.used -= hold.cost;
  }
}
