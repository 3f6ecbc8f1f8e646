import type { Instant } from '../../base/clock.js';
import { Failure, quote } from '../../base/failure.js';
import { learningMillis, parameterOf, type Template } from '../../leases/algorithm.js';
import { Backoff, type BackoffRule, backoffRuleOf } from '../../leases/backoff.js';
import { type Ask, claimed, LeaseBook, MAX_PRIORITIES, wantsOf } from '../../leases/lease-book.js';
import type { Granted, Lease, ResourceReport, ResourceSummary } from './calls.js';

/** The most leases that one message or alarm ends. The rest stay counted until the next, which is the safe side. */
const EXPIRY_SLICE = 256;
/** For a client that is waiting for others to give way. */
const HURRIED_SECONDS = 1;

const TOO_MANY_PRIORITIES = new Failure(
  'exhausted',
  `The resource's clients use ${MAX_PRIORITIES} different priorities; use one of those.`,
);

/** One resource: its leases, under the template in force. */
export class ResourceActor {
  readonly id: string;
  readonly leaseBook = new LeaseBook();
  private readonly ownedSince: number;
  private readonly backoff = new Backoff();
  private template!: Template;
  private backoffRule: BackoffRule | undefined;
  /** In a tree, the end of the instance's own lease, in epoch seconds. */
  private horizon = Infinity;

  constructor(id: string, ownedSince: number, template: Template, horizon?: number) {
    this.id = id;
    this.ownedSince = ownedSince;
    this.configure(template, horizon);
  }

  configure(template: Template, horizon = Infinity): void {
    this.template = template;
    this.horizon = horizon;
    this.backoffRule = backoffRuleOf(template.algorithm);
    this.leaseBook.prioritise(parameterOf(template.algorithm, 'priorities') ?? false);
  }

  /** Whether it would be the same if it were made anew. */
  isIdle(now: number): boolean {
    return this.leaseBook.size === 0 && this.backoff.partAt(now, this.backoffRule) === 1;
  }

  expire(now: number): void {
    this.leaseBook.expire(now, EXPIRY_SLICE);
  }

  learningSecondsLeft(now: number): number {
    return Math.max(0, Math.ceil((this.ownedSince + learningMillis(this.template.algorithm) - now) / 1000));
  }

  grant(ask: Ask & { server: boolean }, time: Instant): Granted {
    const { algorithm, safe_capacity } = this.template;
    const lease = this.lease(ask, time);
    return ask.server
      ? { ...lease, safeCapacity: safe_capacity, algorithm }
      : { ...lease, safeCapacity: this.safeCapacity(time.now) };
  }

  reportOverload(now: number): { cut: boolean; capacity: number } {
    if (this.backoffRule === undefined) {
      throw new Failure(
        'conflict',
        `The resource ${quote(this.id)} does not back off; give its algorithm the parameter backoff_factor.`,
      );
    }
    return { cut: this.backoff.report(now, this.backoffRule), capacity: this.capacity(now) };
  }

  summary({ now }: Instant): ResourceSummary {
    const { has, wants, clients } = this.leaseBook;
    const left = this.learningSecondsLeft(now);
    return {
      id: this.id,
      capacity: this.capacity(now),
      has,
      wants,
      clients,
      learning: left > 0,
      learning_seconds_left: left,
      full_capacity: this.template.capacity,
      safe_capacity: this.safeCapacity(now),
      algorithm: this.template.algorithm.kind,
      description: this.template.description,
    };
  }

  report(limit: number, time: Instant): ResourceReport {
    const leases: ResourceReport['leases'] = [];
    for (const { client, capacity, wants, expiry } of this.leaseBook.leases()) {
      if (leases.length === limit) break;
      leases.push({ client_id: client, has: capacity, wants, expiry_time: expiry });
    }
    return { ...this.summary(time), leases };
  }

  private lease(ask: Ask, { now, wall }: Instant): Lease {
    const { leaseBook, horizon } = this;
    const { kind, lease_length, refresh_interval } = this.template.algorithm;
    this.expire(now);
    if (!leaseBook.hasRoomFor(ask.bands)) throw TOO_MANY_PRIORITIES;
    const learningLeft = this.learningSecondsLeft(now);
    const learning = learningLeft > 0;
    const expiry = Math.min(Math.floor(wall / 1000) + lease_length, horizon);
    const ends = now + Math.min(lease_length * 1000, horizon * 1000 - wall);
    const known = leaseBook.heldBy(ask.client) ?? 0;
    const { capacity, short } = leaseBook.grant(ask, {
      kind,
      capacity: this.capacity(now),
      learning,
      wall,
      expiry,
      ends,
    });

    // A lease from before a restart is still reserved at the parent, so one that cannot be renewed may run its course.
    const inherited = Math.min(claimed(ask.has, wall), wantsOf(ask.bands));
    if (learning && short && horizon < Infinity && ask.has?.expiry && inherited > known)
      return { capacity: inherited, expiry: Math.min(ask.has.expiry, expiry), refresh: HURRIED_SECONDS };

    const halfOfHorizon = Math.max(1, Math.floor((horizon - wall / 1000) / 2));
    const refresh = short
      ? HURRIED_SECONDS
      : Math.min(refresh_interval, halfOfHorizon, learningLeft || Infinity);
    return { capacity, expiry, refresh };
  }

  private capacity(now: number): number {
    return this.template.capacity * this.backoff.partAt(now, this.backoffRule);
  }

  private safeCapacity(now: number): number {
    return this.template.safe_capacity ?? this.capacity(now) / Math.max(1, this.leaseBook.clients);
  }
}
