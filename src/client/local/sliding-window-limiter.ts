import type { Instant } from '../../base/clock.js';
import { MAX_UNITS } from '../../limits/limit.js';
import { SlidingWindow } from '../../limits/sliding-window.js';
import { validLimit, validWindow } from '../arguments.js';
import { outage, validKey, validWhole, WeirError } from '../errors.js';
import { costOf, type Decision, type Limiter, type TakeOptions } from '../limiter.js';
import { optionCheck } from '../warnings.js';
import type { CounterStore } from './counter-store.js';
import { MemoryCounterStore } from './memory-store.js';

export interface SlidingWindowOptions {
  /** Units a window, for each key. */
  readonly limit: number;
  readonly windowMillis: number;
  /** A `MemoryCounterStore` of its own by default. */
  readonly store?: CounterStore;
}

export interface RateStatus {
  /** Whether a `take` would be refused. */
  readonly limited: boolean;
  /** For how long: 0 if it is not limited, `Infinity` if the cost never fits. */
  readonly retryAfterMillis: number;
  /** The current window's count, plus the previous one's by the share of the current one that is still to run. */
  readonly rate: number;
}

const checkOptions = optionCheck<SlidingWindowOptions>('SlidingWindowLimiter', {
  limit: true,
  windowMillis: true,
  store: true,
});
const checkCall = optionCheck<Pick<TakeOptions, 'cost'>>('A call to SlidingWindowLimiter', { cost: true });

/** An addition is declined only when the window has moved or filled, so a sound store needs two or three. */
const MAX_TRIES = 10;
const ANY = { maxCurrent: Number.MAX_SAFE_INTEGER, maxPrevious: Number.MAX_SAFE_INTEGER };

/**
 * A sliding window whose counts live in a store, which several processes can share.
 *
 * @example
 * const failures = new SlidingWindowLimiter({ limit: 5, windowMillis: 60_000 });
 * if ((await failures.check(user)).limited) return refuse();
 * if (!passwordMatches) await failures.increment(user);
 */
export class SlidingWindowLimiter implements Limiter {
  private readonly limit: number;
  private readonly windowMillis: number;
  private readonly store: CounterStore;

  constructor(options: SlidingWindowOptions) {
    checkOptions(options);
    const { limit, windowMillis, store = new MemoryCounterStore() } = options;
    this.limit = validLimit(limit);
    this.windowMillis = validWindow(windowMillis);
    this.store = store;
  }

  /** Looks, and counts nothing. */
  async check(key: string, options?: TakeOptions): Promise<RateStatus> {
    checkCall(options);
    const cost = costOf(options);
    const [window, time] = await this.read(this.nameOf(key));
    const retryAfterMillis = this.millisUntil(cost, window, time);
    return { limited: retryAfterMillis > 0, retryAfterMillis, rate: window.usage(time) };
  }

  /** Counts units, whether or not they fit. */
  async increment(key: string, amount = 1): Promise<void> {
    await this.count(key, validWhole('amount', amount, 1, MAX_UNITS), false);
  }

  /** Counts units if they fit. However many callers race, together they never pass the limit. */
  async take(key: string, options?: TakeOptions): Promise<Decision> {
    checkCall(options);
    return this.count(key, costOf(options), true);
  }

  /** Forgets a key's counts, as after a successful login. */
  async reset(key: string): Promise<void> {
    if (!this.store.reset)
      throw new WeirError('unsupported', 'The counter store has no reset method; add one.');
    await this.store.reset(this.nameOf(key));
  }

  private async count(key: string, amount: number, mustFit: boolean): Promise<Decision> {
    const name = this.nameOf(key);
    const { limit, windowMillis } = this;
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const [window, time] = await this.read(name);
      const retryAfterMillis = mustFit ? this.millisUntil(amount, window, time) : 0;
      const allowed = retryAfterMillis === 0;
      if (allowed) {
        const bounds = mustFit
          ? { maxCurrent: window.used + window.remaining(time) - amount, maxPrevious: window.carry }
          : ANY;
        if (!(await this.store.add(name, { start: window.start, windowMillis, amount, ...bounds }))) continue;
        window.take(amount);
      }
      const [remaining, resetMillis] = [window.remaining(time), window.millisToReset(time)];
      const decision = {
        allowed,
        limit,
        remaining,
        retryAfterMillis,
        resetMillis,
        windowMillis,
        holdMillis: 0,
      };
      return allowed ? decision : { ...decision, reason: amount > limit ? 'never_fits' : 'limit' };
    }
    throw outage('unavailable', `The counter store declined ${MAX_TRIES} additions that fit its own counts.`);
  }

  private async read(name: string): Promise<[SlidingWindow, Instant]> {
    const counts = await this.store.get(name);
    // Processes share only the wall clock. If another's is ahead, the window that it has begun is the current one.
    const now = Math.max(Date.now(), counts?.start ?? 0);
    const window = new SlidingWindow(this.limit, this.windowMillis, counts?.start ?? now);
    window.used = counts?.current ?? 0;
    window.carry = counts?.previous ?? 0;
    const time = { now, wall: now };
    window.advance(time);
    return [window, time];
  }

  private millisUntil(cost: number, window: SlidingWindow, time: Instant): number {
    return cost > this.limit ? Infinity : window.millisUntil(cost, time);
  }

  /** Windows of different lengths must not share counts. */
  private nameOf(key: string): string {
    return `${this.windowMillis}:${validKey(key)}`;
  }
}
