import type { Instant } from '../base/clock.js';
import { AlignedWindow } from './fixed-window.js';
import { type Limit, mergeCounts, type PackedCount, type Taken } from './limit.js';
import { mulDivCeil, mulDivFloor } from './mul-div.js';

export interface SlidingWindowSpec {
  readonly kind: 'sliding_window';
  readonly limit: number;
  readonly windowMillis: number;
}

/**
 * Windows aligned to the epoch, where the previous window's count (`carry`) still weighs by the share of the
 * current one that is left to run. A request fits while floor(rate) + cost ≤ size.
 */
export class SlidingWindow extends AlignedWindow {
  /** The part of `used` that was charged beyond the size. It ends with the window, and weighs on no other. */
  private overrun = 0;

  override get plain(): boolean {
    return this.overrun === 0;
  }

  override advance(time: Instant): void {
    const elapsed = time.now - this.start;
    if (elapsed < this.cycleMillis) return;
    this.carry = elapsed < 2 * this.cycleMillis ? this.used - this.overrun : 0;
    this.overrun = 0;
    super.advance(time);
  }

  /** The rate. */
  override usage(time: Instant): number {
    return (this.carry * this.millisLeft(time)) / this.cycleMillis + this.used;
  }

  override remaining(time: Instant): number {
    return Math.max(
      0,
      this.size - this.used - mulDivFloor(this.carry, this.millisLeft(time), this.cycleMillis),
    );
  }

  override millisUntil(cost: number, time: Instant): number {
    if (cost <= this.remaining(time)) return 0;
    const left = this.millisLeft(time);
    const room = this.size - cost;
    if (this.used <= room) return left - this.mostLeft(this.carry, room - this.used);
    return (
      left + this.cycleMillis - Math.min(this.cycleMillis, this.mostLeft(this.used - this.overrun, room))
    );
  }

  override millisToReset(time: Instant): number {
    return this.millisUntil(this.size, time);
  }

  override charge(cost: number): void {
    const before = Math.max(this.used, this.size);
    super.charge(cost);
    this.overrun += Math.max(0, this.used - before);
  }

  override refund(taken: Taken, time: Instant, amount = taken.cost): boolean {
    const refunded = super.refund(taken, time, amount);
    if (refunded) this.overrun = Math.max(0, this.overrun - amount);
    return refunded;
  }

  override inherit(old: Limit, time: Instant): void {
    const same = old instanceof SlidingWindow && old.cycleMillis === this.cycleMillis;
    this.used = same ? old.used : old.carriedUsage(time);
    this.carry = same ? old.carry : 0;
    this.overrun = same ? Math.min(old.overrun, Math.max(0, this.used - this.size)) : 0;
  }

  override pack(): PackedCount {
    return this.plain ? super.pack() : [...super.pack(), this.overrun];
  }

  override unpack(packed: PackedCount, shift: number): void {
    super.unpack(packed, shift);
    this.overrun = (packed[3] as number | undefined) ?? 0;
  }

  override merge(theirs: this, shared: this | undefined): void {
    this.used = mergeCounts(this.used, theirs.used, shared?.used);
    this.carry = mergeCounts(this.carry, theirs.carry, shared?.carry);
    this.overrun = Math.max(this.overrun, theirs.overrun);
  }

  private millisLeft(time: Instant): number {
    return super.millisToReset(time);
  }

  /** The most time that may be left of a window for the `count` before it to weigh, rounded down, at most `room`. */
  private mostLeft(count: number, room: number): number {
    return mulDivCeil(room + 1, this.cycleMillis, count) - 1;
  }
}
