import type { Instant } from '../base/clock.js';
import { addUnits, type Limit, mergeCounts, type PackedCount, type Taken } from './limit.js';
import { LowWaterMarks } from './low-water-marks.js';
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
  /** Use beyond the size, left by larger settings. It counts again if the size grows before `excessUntil`. */
  private excess = 0;
  private excessUntil = 0;
  private marks: LowWaterMarks | undefined = undefined;

  constructor(spec: TokenBucketSpec, now: number) {
    this.spec = spec;
    this.size = spec.burst;
    this.cycleMillis = this.millisToRefill(spec.burst);
    this.start = now;
  }

  get plain(): boolean {
    return this.excess === 0 && this.marks === undefined;
  }

  advance(time: Instant): void {
    const usage = this.usage(time);
    // With marks the key is kept until the bucket is full, which after a debt takes longer than a key may be idle.
    if (usage > this.size) this.expectRefunds();
    if (this.excess > 0 && time.now >= this.excessUntil) this.excess = 0;
    if (usage > 0) return;
    this.start = time.now;
    this.used = 0;
    this.marks = undefined;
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

  take(cost: number, time: Instant): void {
    this.marks?.add(time.now, this.usage(time));
    this.used = addUnits(this.used, cost);
    this.carry = time.now;
  }

  charge(cost: number, time: Instant): void {
    this.take(cost, time);
    this.advance(time);
  }

  /** From now until it is full again, the bucket keeps what it needs to give back all that it safely can. */
  expectRefunds(): void {
    if (this.used > 0) this.marks ??= new LowWaterMarks(this.carry);
  }

  covers(at: number, { now }: Instant): boolean {
    return at >= this.start && now - at < this.cycleMillis;
  }

  refund({ cost, at }: Taken, time: Instant, amount = cost): boolean {
    if (this.used === 0 || !this.covers(at, time)) return false;
    // Without these tokens the bucket might have overflowed since, and returning what would have spilled would mint
    // tokens. So no more comes back than the least that was in use. Without marks, that may have been this take alone.
    const leastUsed = this.marks?.lowestSince(at) ?? cost - this.refilledIn(Math.max(0, this.carry - at));
    const tokens = Math.min(amount, leastUsed);
    if (tokens <= 0) return false;
    this.used -= tokens;
    this.marks?.lower(at, tokens);
    this.advance(time);
    return true;
  }

  inherit(old: Limit, time: Instant): void {
    const usage = old.carriedUsage(time);
    const bucket = old instanceof TokenBucket ? old : undefined;
    const debt = bucket === undefined ? 0 : Math.max(0, bucket.usage(time) - bucket.size);
    this.used = Math.min(usage, this.size + debt);
    this.carry = time.now;
    this.excess = usage - this.used;
    this.excessUntil = Math.max(bucket?.excess ? bucket.excessUntil : 0, time.now + old.millisToReset(time));
    if (this.used > this.size) this.expectRefunds();
    // The next token keeps its head start, or a bucket whose rate changed more often than that would never refill.
    if (bucket !== undefined)
      this.start -= Math.min(bucket.millisSinceToken(time), this.millisToRefill(1) - 1);
  }

  carriedUsage(time: Instant): number {
    return this.usage(time) + this.excess;
  }

  pack(): PackedCount {
    const counter = [this.start, this.used, this.carry];
    return this.plain ? counter : [...counter, this.excess, this.excessUntil, ...(this.marks?.pack() ?? [])];
  }

  unpack(packed: PackedCount, shift: number): void {
    const [start, used, carry, excess = 0, excessUntil = 0, ...marks] = packed as number[];
    this.start = start + shift;
    this.used = used;
    this.carry = carry + shift;
    this.excess = excess;
    this.excessUntil = excessUntil + shift;
    if (marks.length > 0) this.marks = LowWaterMarks.unpack(marks, shift);
  }

  merge(theirs: this, shared: this | undefined, time: Instant): void {
    const usage = this.usage(time);
    const more = mergeCounts(usage, theirs.usage(time), shared?.usage(time)) - usage;
    if (more > 0) this.charge(more, time);
    if (theirs.excess <= this.excess) return;
    this.excess = theirs.excess;
    this.excessUntil = theirs.excessUntil;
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
