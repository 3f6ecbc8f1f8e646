import type { Instant } from '../base/clock.js';
import type { Limit, Taken } from './limit.js';

export interface FixedWindowSpec {
  readonly kind: 'fixed_window';
  readonly limit: number;
  readonly windowMillis: number;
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

  covers(at: number, _time: Instant): boolean {
    return at >= this.start;
  }

  refund({ cost, at }: Taken, time: Instant): boolean {
    if (this.used === 0 || !this.covers(at, time)) return false;
    this.used = Math.max(0, this.used - cost);
    return true;
  }

  inherit(old: Limit, time: Instant): void {
    this.used = Math.ceil(old.usage(time));
    // The window in progress keeps its start, unless the new length would end it at once and lose its count.
    if (old instanceof FixedWindow && old.start + this.cycleMillis > time.now) this.start = old.start;
  }
}
