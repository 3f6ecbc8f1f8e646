import type { Instant } from '../base/clock.js';
import type { Limit, Taken } from './limit.js';
import { mulDivCeil, mulDivFloor } from './mul-div.js';

export interface TokenBucketSpec {
  readonly kind: 'token_bucket';
  /** Tokens added each window. */
  readonly limit: number;
  readonly windowMillis: number;
  readonly burst: number;
}

/**
 * `start` is when the bucket was last full, `used` the tokens taken since, and `carry` the time of the last
 * take. The refill is always worked out from `start` in whole numbers, so rounding never adds up.
 */
export class TokenBucket implements Limit {
  readonly size: number;
  readonly cycleMillis: number;
  start: number;
  used = 0;
  carry = 0;
  private readonly spec: TokenBucketSpec;

  constructor(spec: TokenBucketSpec, now: number) {
    this.spec = spec;
    this.size = spec.burst;
    this.cycleMillis = this.millisToRefill(spec.burst);
    this.start = now;
  }

  advance(time: Instant): void {
    if (this.usage(time) > 0) return;
    this.start = time.now;
    this.used = 0;
  }

  usage({ now }: Instant): number {
    return this.used - this.refilledIn(now - this.start);
  }

  remaining(time: Instant): number {
    return Math.max(0, this.size - this.usage(time));
  }

  millisUntil(cost: number, { now }: Instant): number {
    const short = this.used + cost - this.size;
    return short <= 0 ? 0 : Math.max(0, this.start + this.millisToRefill(short) - now);
  }

  millisToReset(time: Instant): number {
    return this.millisUntil(this.size, time);
  }

  take(cost: number, { now }: Instant): void {
    this.used += cost;
    this.carry = now;
  }

  covers(at: number, { now }: Instant): boolean {
    return at >= this.start && now - at < this.cycleMillis;
  }

  refund({ cost, at }: Taken, time: Instant): boolean {
    if (this.used === 0 || !this.covers(at, time)) return false;
    // What flowed in between this take and the latest may have been spent again; returning it too would mint tokens.
    const tokens = cost - this.refilledIn(Math.max(0, this.carry - at));
    if (tokens <= 0) return false;
    this.used -= tokens;
    this.advance(time);
    return true;
  }

  inherit(old: Limit, time: Instant): void {
    this.used = Math.min(this.size, Math.ceil(old.usage(time)));
    this.carry = time.now;
    // The next token keeps its head start, or a bucket whose rate changed more often than that would never refill.
    if (old instanceof TokenBucket)
      this.start -= Math.min(old.millisSinceToken(time), this.millisToRefill(1) - 1);
  }

  private millisSinceToken({ now }: Instant): number {
    const elapsed = now - this.start;
    return elapsed - this.millisToRefill(this.refilledIn(elapsed));
  }

  private refilledIn(millis: number): number {
    return mulDivFloor(millis, this.spec.limit, this.spec.windowMillis);
  }

  private millisToRefill(tokens: number): number {
    return mulDivCeil(tokens, this.spec.windowMillis, this.spec.limit);
  }
}
