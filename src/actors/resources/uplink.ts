import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { Instant } from '../../base/clock.js';
import { Failure } from '../../base/failure.js';
import type { Template } from '../../leases/algorithm.js';
import type { Band } from '../../leases/demand.js';
import type { LeaseBook } from '../../leases/lease-book.js';
import type { Granted, Lease, ParentAnswer, ParentAsk } from './calls.js';

/** The parent hears of changes, and is retried, at most this often. */
const GAP_MILLIS = 500;

/**
 * What it has before its first lease: one that ended long ago. A parent frees a cut at once for a server that names
 * no lease, and must not do so for a first ask that arrives late.
 */
const NOTHING_YET: Lease = { capacity: 0, expiry: 1, refresh: 1 };

const NO_LEASE = new Failure('unavailable', 'This instance has no lease from its parent; retry in a moment.');

/** A resource's lease from the parent, and when to ask for the next. */
export class Uplink {
  /**
   * New each time that a resource is taken up. The parent then keeps an earlier owner's share reserved until it
   * ends, as that owner's clients may still be using it.
   */
  readonly server = `${hostname()}-${randomBytes(6).toString('hex')}`;
  /** Resolves when the parent has first been asked, with whatever result. */
  readonly tried: Promise<void>;
  isNew = true;
  private readonly resource: string;
  private readonly firstBands: readonly Band[];
  private markTried = (): void => {};
  private granted: Granted | undefined;
  private failure = NO_LEASE;
  private asking = false;
  private earliest = 0;
  private latest = 0;
  private told = '';

  constructor(resource: string, firstBands: readonly Band[]) {
    this.resource = resource;
    this.firstBands = firstBands;
    this.tried = new Promise((resolve) => {
      this.markTried = resolve;
    });
  }

  /** The parent's template, with a local template's algorithm and safe capacity in their place if there is one. */
  effective(local: Template | undefined): { template: Template; horizon: number } | undefined {
    const algorithm = local?.algorithm ?? this.granted?.algorithm;
    if (this.granted === undefined || algorithm === undefined) return undefined;
    const { capacity, expiry, safeCapacity } = this.granted;
    const safe_capacity = local?.safe_capacity ?? safeCapacity;
    return { template: { ...local, capacity, safe_capacity, algorithm }, horizon: expiry };
  }

  requireLease(wall: number): void {
    if (this.granted === undefined || this.granted.expiry * 1000 <= wall) throw this.failure;
  }

  /** What to send, if it is time. */
  takeAsk(leaseBook: LeaseBook | undefined, now: number): ParentAsk | undefined {
    if (this.asking || now < this.earliest) return undefined;
    const bands = leaseBook?.size ? leaseBook.bands() : this.idleBands();
    // After a cut, clients hold more than the lease until they refresh, and the parent must keep that reserved.
    const has = this.granted
      ? {
          capacity: Math.max(this.granted.capacity, leaseBook?.has ?? 0),
          expiry: this.granted.expiry,
          refresh: this.granted.refresh,
        }
      : NOTHING_YET;
    const news = JSON.stringify([bands, has.capacity]);
    if (news === this.told && now < this.latest) {
      this.earliest = Math.min(now + GAP_MILLIS, this.latest);
      return undefined;
    }
    this.told = news;
    this.asking = true;
    return { resource: this.resource, server: this.server, bands, has };
  }

  answered(answer: ParentAnswer, { now, wall }: Instant): void {
    this.asking = false;
    this.earliest = now + GAP_MILLIS;
    if ('granted' in answer) {
      this.granted = answer.granted;
      this.failure = NO_LEASE;
      this.latest = now + Math.min(this.granted.refresh * 1000, (this.granted.expiry * 1000 - wall) / 2);
    } else {
      this.failure = Failure.fromData(answer.failure);
      this.latest = now;
    }
    this.settle();
  }

  /** Lets those who wait for the first answer go on. */
  settle(): void {
    this.isNew = false;
    this.markTried();
  }

  /** With no leases out, it wants what its first client is waiting for, and after that nothing. */
  private idleBands(): readonly Band[] {
    return this.isNew ? this.firstBands : [{ priority: this.firstBands[0].priority, clients: 1, wants: 0 }];
  }

  /** What gives the lease back, if there is one. */
  releaseAsk(): ParentAsk | undefined {
    return this.granted && { resource: this.resource, server: this.server, bands: [] };
  }
}
