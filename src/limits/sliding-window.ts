import type { Instant } from '../base/clock.js';
import { FixedWindow } from './fixed-window.js';
import type { Limit } from './limit.js';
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
export class SlidingWindow extends FixedWindow {
  constructor(size: number, windowMillis: number, now: number) {
    super(size, windowMillis, now - (now % windowMillis));
  }

  override advance(time: Instant): void {
    const elapsed = time.now - this.start;
    if (elapsed < this.cycleMillis) return;
    this.carry = elapsed < 2 * this.cycleMillis ? this.used : 0;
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
    return left + this.cycleMillis - this.mostLeft(this.used, room);
  }

  override millisToReset(time: Instant): number {
    return this.millisUntil(this.size, time);
  }

  override inherit(old: Limit, time: Instant): void {
    const same = old instanceof SlidingWindow && old.cycleMillis === this.cycleMillis;
    this.used = same ? old.used : Math.ceil(old.usage(time));
    this.carry = same ? old.carry : 0;
  }

  private millisLeft(time: Instant): number {
    return super.millisToReset(time);
  }

  /** The most time that may be left of a window for the `count` before it to weigh, rounded down, at most `room`. */
  private mostLeft(count: number, room: number): number {
    return mulDivCeil(room + 1, this.cycleMillis, count) - 1;
  }
}
