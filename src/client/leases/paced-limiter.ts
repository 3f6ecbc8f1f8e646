import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { NO_LIMIT } from './holding.js';
import type { LeasedResource } from './resource.js';
import { type LeaseLimiterOptions, WaitQueue } from './wait-queue.js';

/** Timers fire late. This much lost time is made up, and so this is also the longest burst. */
const CATCH_UP_SECONDS = 0.05;

/**
 * Spaces operations evenly at the leased capacity, read as operations a second. At 0 calls wait; at -1 none does.
 *
 * @example
 * const limiter = new PacedLimiter(leases.resource('database', { wants: 50 }));
 * await limiter.wait(AbortSignal.timeout(2000));
 */
export class PacedLimiter {
  private readonly resource: LeasedResource;
  private readonly queue: WaitQueue;
  /** The operations earned, as of `countedAt`, and the rate since. */
  private credit = 1;
  private countedAt = performance.now();
  private rate = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(resource: LeasedResource, options: LeaseLimiterOptions = {}) {
    this.resource = resource;
    this.queue = new WaitQueue(resource, options, () => this.serve());
  }

  /** How many calls are waiting. */
  get waiting(): number {
    return this.queue.length;
  }

  /** Resolves when it is this call's turn. It rejects with the signal's reason, and then has used nothing. */
  wait(signal?: AbortSignal): Promise<void> {
    return this.queue.join(signal);
  }

  private serve(): void {
    const { queue } = this;
    const { capacity } = this.resource;
    const now = performance.now();
    const earned = (this.rate * (now - this.countedAt)) / 1000;
    this.rate = Math.max(0, capacity);
    this.credit = Math.min(this.credit + earned, 1 + this.rate * CATCH_UP_SECONDS);
    this.countedAt = now;
    clearTimeout(this.timer);
    if (capacity === NO_LIMIT) while (queue.length > 0) queue.admitFirst();
    if (this.rate === 0) return;
    for (; queue.length > 0 && this.credit >= 1; this.credit--) queue.admitFirst();
    if (queue.length === 0) return;
    const delay = Math.ceil(((1 - this.credit) / this.rate) * 1000);
    this.timer = setTimeout(() => this.serve(), Math.min(delay, MAX_TIMER_MILLIS));
  }
}
