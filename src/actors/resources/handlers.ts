import type { Alarm } from '../../base/alarms.js';
import type { Instant } from '../../base/clock.js';
import { Failure, quote } from '../../base/failure.js';
import type { Config } from '../../config/schema.js';
import { noTemplate, TemplateBook } from '../../config/template-book.js';
import type { Template } from '../../leases/algorithm.js';
import type { Ask } from '../../leases/lease-book.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import { Authority } from './authority.js';
import type { Granted, ParentAsk, ResourceCalls } from './calls.js';
import { ResourceActor } from './resource-actor.js';
import { Uplink } from './uplink.js';

/** A resource with no lease is kept this long, and then for as long as it has state to lose. */
const LINGER_MILLIS = 1000;
/** The first calls for a resource wait this long for the parent. */
const PARENT_PATIENCE_MILLIS = 4000;
const MAX_PARENT_ASKS = 200;

const TOO_MANY_RESOURCES = new Failure(
  'exhausted',
  'Too many resources are in use; retry later, or raise --max-resources.',
  'too_many_resources',
);
const TOO_MANY_LEASES = new Failure(
  'exhausted',
  'Too many leases are held; retry later, or raise --max-leases.',
  'too_many_leases',
);

/**
 * A lease's end is read on other machines' clocks. `Instant.wall` stands still after a step back, which would
 * promise leases for longer than they are kept, and take a parent's for ended.
 */
const onSystemClock = ({ now }: Instant): Instant => ({ now, wall: Date.now() });

/** A resource in use. */
interface Entry extends Alarm {
  readonly id: string;
  readonly ownedSince: number;
  readonly uplink: Uplink | undefined;
  /** From the config file. If a reload takes it away, the leases stay until they end, in case it comes back. */
  template: Template | undefined;
  /** Made once the template is known. */
  actor: ResourceActor | undefined;
  /** Its part of the budget of leases. */
  counted: number;
}

/** Keeps the resource actors of one worker. */
export class ResourceHandlers implements Handlers<keyof ResourceCalls> {
  private readonly context: WorkerContext;
  private readonly authority: Authority;
  private readonly hasParent: boolean;
  private readonly entries = new Map<string, Entry>();
  private readonly parentReleases: ParentAsk[] = [];
  private book = new TemplateBook([]);

  readonly handlers: HandlerTable<keyof ResourceCalls> = {
    getLease: (id, ask, time) => {
      this.authority.requirePermit(time.now);
      const entry = this.entries.get(id) ?? this.open(id, ask, time);
      if (!entry.uplink?.isNew) return this.grant(entry, ask, onSystemClock(time));
      return entry.uplink.tried.then(() => this.grantAfterWait(entry, ask));
    },
    releaseLease: (id, { client }, time) => {
      const entry = this.entries.get(id);
      if (entry?.actor === undefined) return null;
      entry.actor.leaseBook.release(client);
      this.account(entry, time);
      return null;
    },
    reportOverload: (id, _, time) => {
      const actor = this.entries.get(id)?.actor;
      if (actor === undefined) throw this.unused(id);
      const result = actor.reportOverload(time.now);
      if (result.cut) this.context.log.warn('Capacity is cut for overload', { resource: id, ...result });
      return result;
    },
    reportResource: (id, { limit }, time) =>
      (this.entries.get(id)?.actor ?? this.emptyActor(id, time)).report(limit, time),
    listResources: (_, { limit }, time) => {
      const actors = [...this.entries.values()].flatMap(({ actor }) => actor ?? []);
      const first = actors.sort((a, b) => (a.id < b.id ? -1 : 1)).slice(0, limit);
      return { resources: first.map((actor) => actor.summary(time)), workers: this.context.settings.workers };
    },
    holdPermit: (_, permit, { now }) => {
      const isKept = this.authority.hold(permit, now);
      if (isKept) for (const entry of this.entries.values()) if (!isKept(entry.id)) this.close(entry);
      return null;
    },
    takeParentAsks: (_name, _args, { now }) => {
      const asks = this.parentReleases.splice(0, MAX_PARENT_ASKS);
      for (const entry of [...this.entries.values()]) {
        if (asks.length === MAX_PARENT_ASKS) break;
        const ask = entry.uplink?.takeAsk(entry.actor?.leaseBook, now);
        if (ask === undefined) continue;
        asks.push(ask);
        // To the back, so that all get their turn.
        this.entries.delete(entry.id);
        this.entries.set(entry.id, entry);
      }
      return asks;
    },
    parentAnswered: (id, answer, time) => {
      const entry = this.entries.get(id);
      if (entry?.uplink?.server !== answer.server) return null;
      entry.uplink.answered(answer, onSystemClock(time));
      this.applyTemplate(entry, time);
      if (entry.actor === undefined) this.close(entry);
      return null;
    },
  };

  constructor(context: WorkerContext) {
    const { instanceUrls, etcdEndpoints, parent } = context.settings;
    this.context = context;
    this.hasParent = parent.length > 0;
    this.authority = new Authority(
      instanceUrls.length < 2 && etcdEndpoints.length === 0,
      context.clock().now,
    );
  }

  configure({ resources }: Config, time: Instant): void {
    this.book = new TemplateBook(resources);
    for (const entry of this.entries.values()) {
      entry.template = this.book.find(entry.id);
      this.applyTemplate(entry, time);
    }
  }

  private open(id: string, { bands }: Ask, time: Instant): Entry {
    const ownedSince = this.authority.ownedSince(id);
    const template = this.book.find(id);
    if (template === undefined && !this.hasParent) throw noTemplate(id);
    if (this.context.budgets.leases.full) throw TOO_MANY_LEASES;
    if (!this.context.budgets.resources.claim()) throw TOO_MANY_RESOURCES;
    const entry: Entry = {
      id,
      ownedSince,
      uplink: this.hasParent ? new Uplink(id, bands) : undefined,
      template,
      actor: undefined,
      counted: 0,
      due: 0,
      place: -1,
      ring: (later) => this.tidy(entry, later),
    };
    this.entries.set(id, entry);
    this.context.schedule.set(entry, time.now + PARENT_PATIENCE_MILLIS);
    this.applyTemplate(entry, time);
    return entry;
  }

  private applyTemplate(entry: Entry, { now }: Instant): void {
    const effective = entry.uplink
      ? entry.uplink.effective(entry.template)
      : { template: entry.template, horizon: Infinity };
    if (effective?.template === undefined) return;
    if (entry.actor !== undefined) {
      entry.actor.configure(effective.template, effective.horizon);
      return;
    }
    entry.actor = new ResourceActor(entry.id, entry.ownedSince, effective.template, effective.horizon);
    const seconds = entry.actor.learningSecondsLeft(now);
    if (seconds === 0) return;
    this.context.log.info('In learning mode: clients keep the leases they have, and newcomers get 0', {
      resource: entry.id,
      seconds_left: seconds,
    });
  }

  private grantAfterWait(entry: Entry, ask: Ask & { server: boolean }): Granted {
    const time = onSystemClock(this.context.clock());
    this.authority.requirePermit(time.now);
    return this.grant(entry, ask, time);
  }

  private grant(entry: Entry, ask: Ask & { server: boolean }, time: Instant): Granted {
    const { actor, uplink, template } = entry;
    uplink?.requireLease(time.wall);
    if (actor === undefined || (uplink ?? template) === undefined) throw noTemplate(entry.id);
    if (this.context.budgets.leases.full && actor.leaseBook.heldBy(ask.client) === undefined)
      throw TOO_MANY_LEASES;
    try {
      return actor.grant(ask, time);
    } finally {
      this.account(entry, time);
    }
  }

  /** Brings the budget and the alarm up to date with the leases. */
  private account(entry: Entry, { now }: Instant): void {
    const size = entry.actor?.leaseBook.size ?? 0;
    if (size !== entry.counted) this.context.budgets.leases.add(size - entry.counted);
    entry.counted = size;
    this.context.schedule.set(entry, entry.actor?.leaseBook.nextEnd ?? now + LINGER_MILLIS);
  }

  private tidy(entry: Entry, time: Instant): void {
    entry.actor?.expire(time.now);
    if (entry.actor?.isIdle(time.now) === false) {
      this.account(entry, time);
      return;
    }
    const parentRelease = entry.uplink?.releaseAsk();
    if (parentRelease && this.parentReleases.length < this.context.budgets.resources.max)
      this.parentReleases.push(parentRelease);
    this.close(entry);
  }

  private close(entry: Entry): void {
    const { budgets, schedule } = this.context;
    this.entries.delete(entry.id);
    schedule.remove(entry);
    budgets.resources.add(-1);
    budgets.leases.add(-entry.counted);
    entry.actor = undefined;
    entry.uplink?.settle();
  }

  /** What a resource that nobody uses looks like. */
  private emptyActor(id: string, { now }: Instant): ResourceActor {
    this.authority.requirePermit(now);
    const template = this.book.find(id);
    if (template === undefined || this.hasParent) throw this.unused(id);
    return new ResourceActor(id, this.authority.ownedSince(id), template);
  }

  private unused(id: string): Failure {
    if (!this.hasParent && this.book.find(id) === undefined) return noTemplate(id);
    return new Failure('not_found', `The resource ${quote(id)} has no clients; ask for a lease first.`);
  }
}
