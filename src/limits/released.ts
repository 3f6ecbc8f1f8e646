import type { Instant } from '../base/clock.js';
import type { Limit } from './limit.js';
import type { Grant } from './request-id.js';

/** The most releases one key remembers. */
export const MAX_RELEASED = 10_000;

/** The grants of one key that were given back and whose window is still open, oldest release first. */
export class Released {
  private readonly timeBySerial = new Map<number, number>();

  get size(): number {
    return this.timeBySerial.size;
  }

  has(grant: Grant): boolean {
    return this.timeBySerial.has(grant.serial);
  }

  add(grant: Grant): void {
    this.timeBySerial.set(grant.serial, grant.at);
  }

  /** Forgets the oldest release and returns its serial. */
  shift(): number {
    const [serial] = this.timeBySerial.keys();
    this.timeBySerial.delete(serial);
    return serial;
  }

  /** Forgets releases that the limit would now ignore anyway. */
  prune(limit: Limit, time: Instant): void {
    for (const [serial, at] of this.timeBySerial) {
      if (limit.covers(at, time)) return;
      this.timeBySerial.delete(serial);
    }
  }
}
