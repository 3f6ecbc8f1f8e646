import type { Alarm } from '../../base/alarms.js';
import type { Instant } from '../../base/clock.js';
import { Failure, quote } from '../../base/failure.js';
import type { Config } from '../../config/schema.js';
import { noTemplate, TemplateBook } from '../../config/template-book.js';
import type { Template } from '../../leases/algorithm.js';
import type { Ask } from '../../leases/lease-book.js';
import type { Department, Handlers, Office } from '../department.js';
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
interface Desk extends Alarm {
  readonly id: string;
  readonly ownedSince: number;
  readonly uplink: Uplink | undefined;
  /** From the config file. If a reload takes it away, the leases stay until they end, in case it comes back. */
  template: Template | undefined;
  /** Made once the terms are known. */
  actor: ResourceActor | undefined;
  /** Its part of the budget of leases. */
  counted: number;
}

/** Keeps the resource actors of one worker. */
export class ResourceDepartment implements Department<keyof ResourceCalls> {
  private readonly office: Office;
  private readonly authority: Authority;
  private readonly hasParent: boolean;
  private readonly desks = new Map<string, Desk>();
  private readonly farewells: ParentAsk[] = [];
  private book = new TemplateBook([]);

  readonly handlers: Handlers<keyof ResourceCalls> = {
    getLease: (id, ask, time) => {
      this.authority.requireMandate(time.now);
      const desk = this.desks.get(id) ?? this.open(id, ask, time);
      if (!desk.uplink?.isNew) return this.grant(desk, ask, onSystemClock(time));
      return desk.uplink.tried.then(() => this.grantAfterWait(desk, ask));
    },
    releaseLease: (id, { client }, time) => {
      const desk = this.desks.get(id);
      if (desk?.actor === undefined) return null;
      desk.actor.leaseBook.release(client);
      this.account(desk, time);
      return null;
    },
    reportOverload: (id, _, time) => {
      const actor = this.desks.get(id)?.actor;
      if (actor === undefined) throw this.unused(id);
      const result = actor.reportOverload(time.now);
      if (result.cut) this.office.log.warn('Capacity is cut for overload', { resource: id, ...result });
      return result;
    },
    reportResource: (id, { limit }, time) =>
      (this.desks.get(id)?.actor ?? this.standIn(id, time)).report(limit, time),
    listResources: (_, { limit }, time) => {
      const actors = [...this.desks.values()].flatMap(({ actor }) => actor ?? []);
      const first = actors.sort((a, b) => (a.id < b.id ? -1 : 1)).slice(0, limit);
      return { resources: first.map((actor) => actor.summary(time)), workers: this.office.settings.workers };
    },
    holdMandate: (_, mandate, { now }) => {
      const isKept = this.authority.hold(mandate, now);
      if (isKept) for (const desk of this.desks.values()) if (!isKept(desk.id)) this.close(desk);
      return null;
    },
    takeParentAsks: (_name, _args, { now }) => {
      const asks = this.farewells.splice(0, MAX_PARENT_ASKS);
      for (const desk of [...this.desks.values()]) {
        if (asks.length === MAX_PARENT_ASKS) break;
        const ask = desk.uplink?.takeAsk(desk.actor?.leaseBook, now);
        if (ask === undefined) continue;
        asks.push(ask);
        // To the back, so that all get their turn.
        this.desks.delete(desk.id);
        this.desks.set(desk.id, desk);
      }
      return asks;
    },
    parentAnswered: (id, answer, time) => {
      const desk = this.desks.get(id);
      if (desk?.uplink?.server !== answer.server) return null;
      desk.uplink.answered(answer, onSystemClock(time));
      this.applyTerms(desk, time);
      if (desk.actor === undefined) this.close(desk);
      return null;
    },
  };

  constructor(office: Office) {
    const { instanceUrls, etcdEndpoints, parent } = office.settings;
    this.office = office;
    this.hasParent = parent.length > 0;
    this.authority = new Authority(instanceUrls.length < 2 && etcdEndpoints.length === 0, office.clock().now);
  }

  configure({ resources }: Config, time: Instant): void {
    this.book = new TemplateBook(resources);
    for (const desk of this.desks.values()) {
      desk.template = this.book.find(desk.id);
      this.applyTerms(desk, time);
    }
  }

  private open(id: string, { bands }: Ask, time: Instant): Desk {
    const ownedSince = this.authority.ownedSince(id);
    const template = this.book.find(id);
    if (template === undefined && !this.hasParent) throw noTemplate(id);
    if (this.office.budgets.leases.full) throw TOO_MANY_LEASES;
    if (!this.office.budgets.resources.claim()) throw TOO_MANY_RESOURCES;
    const desk: Desk = {
      id,
      ownedSince,
      uplink: this.hasParent ? new Uplink(id, bands) : undefined,
      template,
      actor: undefined,
      counted: 0,
      due: 0,
      place: -1,
      ring: (later) => this.tidy(desk, later),
    };
    this.desks.set(id, desk);
    this.office.schedule.set(desk, time.now + PARENT_PATIENCE_MILLIS);
    this.applyTerms(desk, time);
    return desk;
  }

  private applyTerms(desk: Desk, { now }: Instant): void {
    const terms = desk.uplink
      ? desk.uplink.terms(desk.template)
      : { template: desk.template, horizon: Infinity };
    if (terms?.template === undefined) return;
    if (desk.actor !== undefined) {
      desk.actor.configure(terms.template, terms.horizon);
      return;
    }
    desk.actor = new ResourceActor(desk.id, desk.ownedSince, terms.template, terms.horizon);
    const seconds = desk.actor.learningSecondsLeft(now);
    if (seconds === 0) return;
    this.office.log.info('In learning mode: clients keep the leases they have, and newcomers get 0', {
      resource: desk.id,
      seconds_left: seconds,
    });
  }

  private grantAfterWait(desk: Desk, ask: Ask & { server: boolean }): Granted {
    const time = onSystemClock(this.office.clock());
    this.authority.requireMandate(time.now);
    return this.grant(desk, ask, time);
  }

  private grant(desk: Desk, ask: Ask & { server: boolean }, time: Instant): Granted {
    const { actor, uplink, template } = desk;
    uplink?.requireLease(time.wall);
    if (actor === undefined || (uplink ?? template) === undefined) throw noTemplate(desk.id);
    if (this.office.budgets.leases.full && actor.leaseBook.heldBy(ask.client) === undefined)
      throw TOO_MANY_LEASES;
    try {
      return actor.grant(ask, time);
    } finally {
      this.account(desk, time);
    }
  }

  /** Brings the budget and the alarm up to date with the leases. */
  private account(desk: Desk, { now }: Instant): void {
    const size = desk.actor?.leaseBook.size ?? 0;
    if (size !== desk.counted) this.office.budgets.leases.add(size - desk.counted);
    desk.counted = size;
    this.office.schedule.set(desk, desk.actor?.leaseBook.nextEnd ?? now + LINGER_MILLIS);
  }

  private tidy(desk: Desk, time: Instant): void {
    desk.actor?.expire(time.now);
    if (desk.actor?.isIdle(time.now) === false) {
      this.account(desk, time);
      return;
    }
    const farewell = desk.uplink?.farewell();
    if (farewell && this.farewells.length < this.office.budgets.resources.max) this.farewells.push(farewell);
    this.close(desk);
  }

  private close(desk: Desk): void {
    const { budgets, schedule } = this.office;
    this.desks.delete(desk.id);
    schedule.remove(desk);
    budgets.resources.add(-1);
    budgets.leases.add(-desk.counted);
    desk.actor = undefined;
    desk.uplink?.settle();
  }

  /** What a resource that nobody uses looks like. */
  private standIn(id: string, { now }: Instant): ResourceActor {
    this.authority.requireMandate(now);
    const template = this.book.find(id);
    if (template === undefined || this.hasParent) throw this.unused(id);
    return new ResourceActor(id, this.authority.ownedSince(id), template);
  }

  private unused(id: string): Failure {
    if (!this.hasParent && this.book.find(id) === undefined) return noTemplate(id);
    return new Failure('not_found', `The resource ${quote(id)} has no clients; ask for a lease first.`);
  }
}
