import { type Linked, Queue } from '../../base/queue.js';
import { outage, validWhole } from '../errors.js';
import { optionCheck } from '../warnings.js';
import { releasedError } from './holding.js';
import type { LeasedResource } from './resource.js';

export interface LeaseLimiterOptions {
  /** How many calls may wait at once; 10,000 by default. One more is rejected with the code `overloaded`. */
  readonly maxWaiters?: number;
}

const checkOptions = optionCheck<LeaseLimiterOptions>('A lease limiter', { maxWaiters: true });

interface Place extends Linked<Place> {
  leave(error?: { reason: unknown }): void;
}

/** The calls that wait for a resource, first come first served. `serve` is called whenever one might be admitted. */
export class WaitQueue {
  private readonly queue = new Queue<Place>();
  private readonly resource: LeasedResource;
  private readonly maxWaiters: number;
  private readonly serve: () => void;

  constructor(resource: LeasedResource, options: LeaseLimiterOptions, serve: () => void) {
    checkOptions(options);
    const { maxWaiters = 10_000 } = options;
    this.resource = resource;
    this.maxWaiters = validWhole('maxWaiters', maxWaiters, 1);
    this.serve = serve;
    resource.on('capacity', serve).once('released', () => {
      while (this.queue.head) this.queue.head.leave({ reason: releasedError() });
      serve();
    });
  }

  get length(): number {
    return this.queue.size;
  }

  join(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.resource.state === 'released') throw releasedError();
      if (this.length >= this.maxWaiters)
        throw outage('overloaded', `${this.maxWaiters} calls are waiting; shed load, or raise maxWaiters.`);
      const abort = (): void => {
        place.leave({ reason: signal?.reason });
        this.serve();
      };
      const place: Place = {
        ahead: undefined,
        behind: undefined,
        leave: (error) => {
          this.queue.remove(place);
          signal?.removeEventListener('abort', abort);
          if (error) reject(error.reason);
          else resolve();
        },
      };
      signal?.addEventListener('abort', abort);
      this.queue.push(place);
      this.serve();
    });
  }

  admitFirst(): void {
    this.queue.head?.leave();
  }
}
