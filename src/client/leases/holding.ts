import { EventEmitter, once } from 'node:events';
import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { invalid, validWhole, WeirError } from '../errors.js';
import type { LeasedResource, LeasedResourceOptions } from './resource.js';

export const NO_LIMIT = -1;

const FIRST_RETRY_MILLIS = 250;
const LONGEST_RETRY_MILLIS = 10_000;
/** The least time between two refreshes that are not retries or confirmations. */
const SHORTEST_REFRESH_MILLIS = 100;
/** New wants are sent early if they differ by this part, but no sooner than this after the last. */
const NOTABLE_CHANGE = 0.2;
const EARLY_REFRESH_GAP_MILLIS = 1000;
/** A cut by this part is confirmed at once, so that others can have it. A smaller one waits for the next refresh. */
const NOTABLE_CUT = 0.01;

export interface WireLease {
  readonly expiry_time: string;
  readonly refresh_interval: string;
  readonly capacity: number;
}

export interface WireResponse {
  readonly resource_id: string;
  readonly gets: WireLease;
  readonly safe_capacity?: number;
}

/** What a holding needs of its client. */
export interface Holder {
  reschedule(): void;
  reportOverload(id: string): Promise<void>;
  release(id: string): Promise<void>;
}

export const releasedError = (): WeirError => new WeirError('closed', 'The resource has been released.');

export function validAmount(name: string, value: number): number {
  if (Number.isFinite(value) && value >= 0) return value;
  throw invalid(`${name} must be a finite number, 0 or more, not ${String(value)}.`);
}

/** One resource's lease, and when to refresh it. Times are those of `performance.now()`. */
export class Holding extends EventEmitter<{ capacity: [number]; released: [] }> implements LeasedResource {
  readonly id: string;
  wants: number;
  dueAt = 0;
  /** It is asked for by itself until it gets a lease, so that its failure does not hold up the rest. */
  alone = false;
  private readonly priority: number;
  private readonly holder: Holder;
  /** Emits `settled` when what `ready` waits for may have happened. */
  private readonly events = new EventEmitter().setMaxListeners(0);
  private lease: WireLease | undefined;
  private endsAt = 0;
  private fallback: number;
  private announced: number | undefined;
  private released = false;
  private expiry: NodeJS.Timeout | undefined;
  private asked = { at: 0, wants: 0 };
  private confirming = false;
  private failures = 0;
  private refusal: WeirError | undefined;

  constructor(
    id: string,
    { wants, priority = 0, initialCapacity = 0 }: LeasedResourceOptions,
    holder: Holder,
  ) {
    super();
    this.id = id;
    this.wants = validAmount('wants', wants);
    this.priority = validWhole('priority', priority, Number.MIN_SAFE_INTEGER);
    this.fallback = initialCapacity === NO_LIMIT ? NO_LIMIT : validAmount('initialCapacity', initialCapacity);
    this.announced = this.fallback;
    this.holder = holder;
  }

  /** It reads the clock, as a timer may be late. */
  get capacity(): number {
    return this.lease !== undefined && performance.now() < this.endsAt ? this.lease.capacity : this.fallback;
  }

  get state(): LeasedResource['state'] {
    if (this.released) return 'released';
    if (this.lease === undefined) return 'waiting';
    return performance.now() < this.endsAt ? 'leased' : 'expired';
  }

  setWants(wants: number): void {
    this.wants = validAmount('wants', wants);
    if (this.hurry()) this.holder.reschedule();
  }

  async ready(signal?: AbortSignal): Promise<void> {
    while (this.state !== 'leased') {
      if (this.released) throw releasedError();
      if (this.refusal) throw this.refusal;
      await once(this.events, 'settled', { signal }).catch(() => signal?.throwIfAborted());
    }
  }

  reportOverload(): Promise<void> {
    return this.holder.reportOverload(this.id);
  }

  async release(): Promise<void> {
    if (this.released) return;
    const told = this.holder.release(this.id);
    this.end();
    await told;
  }

  /** Stops all use of the resource. */
  end(): void {
    this.released = true;
    this.lease = undefined;
    this.fallback = 0;
    clearTimeout(this.expiry);
    this.events.emit('settled');
    this.announce();
    this.emit('released');
  }

  /** Its part of a request that is about to be sent. */
  ask(): object {
    this.asked = { at: performance.now(), wants: this.wants };
    const has = this.state === 'leased' ? this.lease : undefined;
    return { resource_id: this.id, priority: this.priority, wants: this.wants, has };
  }

  granted({ gets, safe_capacity = 0 }: WireResponse): void {
    if (this.released) return;
    const now = performance.now();
    const life = Number(gets.expiry_time) * 1000 - Date.now();
    const cut = this.state === 'leased' && gets.capacity < this.capacity * (1 - NOTABLE_CUT);
    // A limiter may have read the end of the last lease off the clock, ahead of the timer that announces it.
    if (this.capacity !== this.announced) this.announced = undefined;
    this.lease = gets;
    this.endsAt = now + life;
    this.fallback = safe_capacity;
    this.alone = false;
    this.failures = 0;
    this.refusal = undefined;
    this.confirming = cut && !this.confirming;
    const interval = Math.min(Number(gets.refresh_interval) * 1000, life > 0 ? life / 2 : Infinity);
    // The jitter keeps clients that started together from staying together.
    const delay = Math.max(SHORTEST_REFRESH_MILLIS, interval * (0.9 + 0.1 * Math.random()));
    this.dueAt = this.confirming ? now : now + delay;
    this.hurry();
    this.watchExpiry();
    this.events.emit('settled');
    // A listener that throws must not break off the round.
    queueMicrotask(() => this.announce());
  }

  failed(error: WeirError): void {
    const longest = Math.min(LONGEST_RETRY_MILLIS, Number(this.lease?.refresh_interval ?? Infinity) * 1000);
    const delay = Math.min(FIRST_RETRY_MILLIS * 2 ** this.failures++, longest);
    this.dueAt = performance.now() + delay * (0.5 + 0.5 * Math.random());
    this.refusal = error.outage ? undefined : error;
    this.events.emit('settled');
  }

  private hurry(): boolean {
    const { at, wants } = this.asked;
    const notable = this.failures === 0 && Math.abs(this.wants - wants) > wants * NOTABLE_CHANGE;
    if (notable) this.dueAt = Math.min(this.dueAt, at + EARLY_REFRESH_GAP_MILLIS);
    return notable;
  }

  private watchExpiry(): void {
    clearTimeout(this.expiry);
    const left = Math.ceil(this.endsAt - performance.now());
    if (left <= 0) return;
    const check = (): void => {
      this.watchExpiry();
      this.announce();
    };
    this.expiry = setTimeout(check, Math.min(left, MAX_TIMER_MILLIS));
  }

  private announce(): void {
    const { capacity } = this;
    if (capacity === this.announced) return;
    this.announced = capacity;
    this.emit('capacity', capacity);
  }
}
