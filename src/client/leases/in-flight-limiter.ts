import { NO_LIMIT } from './holding.js';
import type { LeasedResource } from './resource.js';
import { type LeaseLimiterOptions, WaitQueue } from './wait-queue.js';

/** A share that should be whole may arrive a rounding error short. */
const ROUNDING = 1e-6;

/**
 * Keeps the operations in progress within the leased capacity, rounded down. After a cut, those in progress finish.
 *
 * @example
 * const limiter = new InFlightLimiter(leases.resource('connections', { wants: 20 }));
 * const rows = await limiter.run(() => query(sql));
 */
export class InFlightLimiter {
  private readonly resource: LeasedResource;
  private readonly queue: WaitQueue;
  private admitted = 0;

  constructor(resource: LeasedResource, options: LeaseLimiterOptions = {}) {
    this.resource = resource;
    this.queue = new WaitQueue(resource, options, () => this.serve());
  }

  /** How many operations are in progress. */
  get inFlight(): number {
    return this.admitted;
  }

  /** How many calls are waiting. */
  get waiting(): number {
    return this.queue.length;
  }

  /** Waits for a slot, and resolves to the function that frees it. Calling that twice frees it once. */
  async acquire(signal?: AbortSignal): Promise<() => void> {
    await this.queue.join(signal);
    let held = true;
    return () => {
      if (!held) return;
      held = false;
      this.admitted--;
      this.serve();
    };
  }

  /** Runs an operation in a slot. The signal ends only the wait. */
  async run<T>(operation: () => T | Promise<T>, signal?: AbortSignal): Promise<T> {
    const free = await this.acquire(signal);
    try {
      return await operation();
    } finally {
      free();
    }
  }

  private serve(): void {
    const { capacity } = this.resource;
    const slots = capacity === NO_LIMIT ? Infinity : Math.floor(capacity + ROUNDING);
    for (; this.queue.length > 0 && this.admitted < slots; this.admitted++) this.queue.admitFirst();
  }
}
