import type { Instant } from '../base/clock.js';
import { addUnits, type Limit, mergeCounts, type PackedCount, type Taken } from './limit.js';

export interface FixedWindowSpec {
  readonly kind: 'fixed_window';
  readonly limit: number;
  readonly windowMillis: number;
  /** Windows begin at whole multiples of their length since the epoch, and not with the key's first request. */
  readonly aligned?: boolean;
}

/** `size` units a window. The first window begins at `start`, and the others follow back to back. */
export class FixedWindow implements Limit {
  readonly size: number;
  readonly cycleMillis: number;
  start: number;
  used = 0;
  carry = 0;

  constructor(size: number, windowMillis: number, start: number) {
    this.size = size;
    this.cycleMillis = windowMillis;
    this.start = start;
  }

  get plain(): boolean {
    return true;
  }

  advance({ now }: Instant): void {
    const elapsed = now - this.start;
    if (elapsed < this.cycleMillis) return;
    this.start = now - (elapsed % this.cycleMillis);
    this.used = 0;
  }

  usage(_time: Instant): number {
    return this.used;
  }

  remaining(_time: Instant): number {
    return Math.max(0, this.size - this.used);
  }

  millisUntil(cost: number, time: Instant): number {
    return cost <= this.remaining(time) ? 0 : this.millisToReset(time);
  }

  millisToReset({ now }: Instant): number {
    return this.start + this.cycleMillis - now;
  }

  take(cost: number): void {
    this.used += cost;
  }

  charge(cost: number): void {
    this.used = addUnits(this.used, cost);
  }

  covers(at: number, _time: Instant): boolean {
    return at >= this.start;
  }

  refund({ cost, at }: Taken, time: Instant, amount = cost): boolean {
    if (this.used === 0 || !this.covers(at, time)) return false;
    this.used = Math.max(0, this.used - amount);
    return true;
  }

  inherit(old: Limit, time: Instant): void {
    this.used = old.carriedUsage(time);
    // The window in progress keeps its start, unless the new length would end it at once and lose its count.
    if (old instanceof FixedWindow && old.start + this.cycleMillis > time.now)
      this.start = Math.min(old.start, time.now);
  }

  carriedUsage(time: Instant): number {
    return Math.ceil(this.usage(time));
  }

  pack(): PackedCount {
    return [this.start, this.used, this.carry];
  }

  unpack(packed: PackedCount, shift: number): void {
    const [start, used, carry] = packed as number[];
    this.start = start + shift;
    this.used = used;
    this.carry = carry;
  }

  /** Of two windows in use, the one that ends later holds the sum. */
  merge(theirs: this, shared: this | undefined, _time: Instant): void {
    if (theirs.used > 0 && (this.used === 0 || theirs.start > this.start)) this.start = theirs.start;
    this.used = mergeCounts(this.used, theirs.used, shared?.used);
  }
}

/** A fixed window whose edges are whole multiples of its length since the epoch. */
export class AlignedWindow extends FixedWindow {
  constructor(size: number, windowMillis: number, now: number) {
    super(size, windowMillis, now - (now % windowMillis));
  }

  override inherit(old: Limit, time: Instant): void {
    this.used = old.carriedUsage(time);
  }
}
