import { validWhole } from '../errors.js';
import { optionCheck } from '../warnings.js';
import { validAmount } from './holding.js';
import { PacedLimiter } from './paced-limiter.js';
import type { LeasedResource } from './resource.js';
import type { LeaseLimiterOptions } from './wait-queue.js';

/** Callers that wait their turn call no faster than they are served, so only a margin lets their rate grow. */
const HEADROOM = 1.25;

export interface AdaptiveLimiterOptions extends LeaseLimiterOptions {
  /** The seconds that demand is averaged over; 10 by default. */
  readonly windowSeconds?: number;
  /** What it wants when it is idle; 1 by default. */
  readonly minWants?: number;
}

const checkOptions = optionCheck<AdaptiveLimiterOptions>('AdaptiveLimiter', {
  windowSeconds: true,
  minWants: true,
  maxWaiters: true,
});

/**
 * A `PacedLimiter` that sets the resource's wants, once a second, from a moving average of the calls to `wait`.
 *
 * @example
 * const limiter = new AdaptiveLimiter(leases.resource('database', { wants: 10 }));
 * await limiter.wait();
 */
export class AdaptiveLimiter extends PacedLimiter {
  private calls = 0;

  constructor(resource: LeasedResource, options: AdaptiveLimiterOptions = {}) {
    super(resource, { maxWaiters: options.maxWaiters });
    checkOptions(options);
    const windowSeconds = validWhole('windowSeconds', options.windowSeconds ?? 10, 1, 3600);
    const minWants = validAmount('minWants', options.minWants ?? 1);
    const rates: number[] = [];
    let sampledAt = performance.now();
    const sample = (): void => {
      const latest = (this.calls * 1000) / Math.max(1, performance.now() - sampledAt);
      this.calls = 0;
      sampledAt = performance.now();
      if (rates.push(latest) > windowSeconds) rates.shift();
      const average = rates.reduce((sum, rate) => sum + rate) / rates.length;
      // While calls wait, a rise is followed at once, and there is a backlog to clear.
      const demand = this.waiting > 0 ? Math.max(average, latest) + this.waiting / windowSeconds : average;
      resource.setWants(Math.max(minWants, demand * HEADROOM));
    };
    const timer = setInterval(sample, 1000).unref();
    resource.once('released', () => clearInterval(timer));
  }

  override wait(signal?: AbortSignal): Promise<void> {
    this.calls++;
    return super.wait(signal);
  }
}
