import type { Instant } from '../../base/clock.js';
import { describePolicy } from '../../config/describe-policy.js';
import { RuleBook } from '../../config/rule-book.js';
import type { Config } from '../../config/schema.js';
import { type ReleaseResult, UNKNOWN_GRANT } from '../../limits/meter.js';
import { Issuer, parseRequestId } from '../../limits/request-id.js';
import { Outcome, type Reply, type Take, type Ticket, Verdict } from '../../limits/verdict.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import { noRoom } from '../no-room.js';
import type { KeyCalls, KeyReport } from './calls.js';
import type { KeyActor, KeyHost } from './key-actor.js';
import { KeyTable, PARTS } from './key-table.js';
import { NamedCounts } from './named-counts.js';
import { Packer, resumeRate, type SavedKey, saveKey, unpacker } from './saved.js';
import { Tally } from './tally.js';

/** A page ends with the part in which it passes this many keys. */
const PAGE_KEYS = 1000;

/** Hands each message for a key to that key's actor. */
export class KeyHandlers implements Handlers<keyof KeyCalls> {
  private readonly context: WorkerContext;
  private readonly host: KeyHost & { book: RuleBook };
  private readonly table: KeyTable;
  private readonly tally: Tally;
  private rules: Config['keys'] = [];

  readonly handlers: HandlerTable<keyof KeyCalls> = {
    release: (key, { id, unused }, time) =>
      this.visit(key, time, (actor) => this.release(actor, id, unused, time)),
    reset: (key, _, time) =>
      this.visit(key, time, (actor) => {
        const waited = actor.waiting > 0;
        const found = !actor.rateIsIdle(time) || actor.named?.empty === false;
        actor.startAfresh(time);
        actor.named?.clear();
        if (!waited) actor.lastSeen = -Infinity;
        return found;
      }),
    report: (key, _, time) => this.report(key, time),
    reportPage: (_, { page, prefix, limit }, time) => this.reportPage(page, prefix, limit, time),
    rulesFor: (key) => {
      const policy = this.host.book.policyFor(key);
      return { policy: describePolicy(policy), places: policy.rules };
    },
    tally: (_, args, time) => this.tally.read(args, time),
    peekNamed: (key, { limits }, time) => this.visitNamed(key, time, (named) => named.peek(limits, time)),
    takeNamed: (key, take, time) =>
      this.visitNamed(key, time, (named, actor) => {
        if (!this.table.admit(actor, time)) throw noRoom('keys are live', '--max-keys');
        return { states: named.take(take, time), at: time.now };
      }),
    undoNamed: (key, take, time) => this.visitNamed(key, time, (named) => named.undo(take, take.at, time)),
    finishNamed: (key, take, time) =>
      this.visitNamed(key, time, (named) => {
        named.finish(take, time);
        return null;
      }),
    saveKeys: (_, { page }, time) => {
      const packer = new Packer();
      const keys: SavedKey[] = [];
      const next = this.walk(page, (key) => {
        const saved = this.visit(key, time, (actor) => saveKey(actor, this.rules, packer, time));
        if (saved !== undefined) keys.push(saved);
      });
      return { specs: packer.specs, keys, next };
    },
    resumeKeys: (_, { specs, keys, shift }, time) => {
      const unpack = unpacker(specs, shift, time);
      const { settings, budgets } = this.context;
      const context = { book: this.host.book, rules: this.rules, settings, budgets, unpack, shift };
      for (const saved of keys) {
        this.visitNamed(saved.key, time, (named, actor) => {
          this.table.admit(actor, time, true);
          if (saved.rate) resumeRate(actor, saved.rate, context, time);
          if (saved.named) named.resume(saved.named, unpack);
        });
      }
      return null;
    },
  };

  constructor(context: WorkerContext) {
    const { clock, schedule, budgets, settings } = context;
    this.context = context;
    this.tally = new Tally(context);
    this.host = {
      clock,
      schedule,
      waiters: budgets.waiters,
      holds: budgets.holds,
      releases: budgets.releases,
      issuer: new Issuer(),
      book: new RuleBook(settings, []),
      answered: (key, policy, verdict, waitedMillis) =>
        this.tally.record(key, policy.label, verdict, waitedMillis),
    };
    this.table = new KeyTable(this.host, budgets);
  }

  configure({ keys }: Config, time: Instant): void {
    if (JSON.stringify(keys) === JSON.stringify(this.rules)) return;
    this.rules = keys;
    this.host.book.retired = time;
    this.host.book = new RuleBook(this.context.settings, keys);
    this.table.sweepNow(time);
  }

  take(take: Take, time: Instant, reply: Reply): Ticket | undefined {
    const actor = this.table.actorFor(take.key, time);
    if (take.peek || this.table.admit(actor, time)) {
      const ticket = actor.take(take, time, reply);
      this.table.keep(actor);
      return ticket;
    }
    const { policy } = actor;
    if (policy.unlimited || policy.shadow) {
      actor.take(take, time, reply);
      // With no row, nothing would ever free its slot.
      actor.reset(time);
      return undefined;
    }
    const verdict = new Verdict(Outcome.tooManyKeys);
    this.host.answered(take.key, policy, verdict, undefined);
    reply(verdict);
    return undefined;
  }

  private visit<T>(key: string, time: Instant, act: (actor: KeyActor) => T): T {
    const actor = this.table.actorFor(key, time);
    try {
      actor.advance(time);
      return act(actor);
    } finally {
      this.table.keep(actor);
    }
  }

  private visitNamed<T>(key: string, time: Instant, act: (named: NamedCounts, actor: KeyActor) => T): T {
    return this.visit(key, time, (actor) => {
      const named = actor.named ?? new NamedCounts(this.context.budgets);
      const result = act(named, actor);
      actor.named = named.empty ? undefined : named;
      return result;
    });
  }

  private release(actor: KeyActor, id: string, unused: boolean, time: Instant): ReleaseResult {
    const grant = parseRequestId(id);
    if (this.context.settings.releaseAnyId && !unused && !grant?.held) return actor.releaseAny(time);
    return grant === undefined ? UNKNOWN_GRANT : actor.release(grant, unused, time);
  }

  private report(key: string, time: Instant): KeyReport | null {
    return this.visit(key, time, (actor) => (actor.rateIsIdle(time) ? null : actor.report(time)));
  }

  private reportPage(
    page: number,
    prefix: string,
    limit: number,
    time: Instant,
  ): ReturnType<KeyCalls['reportPage']> {
    const reports: KeyReport[] = [];
    const next = this.walk(page, (key) => {
      const report = reports.length < limit && key.startsWith(prefix) ? this.report(key, time) : null;
      if (report !== null) reports.push(report);
    });
    return { reports, next };
  }

  /** Goes through the keys of a page, and returns the next page. */
  private walk(page: number, each: (key: string) => void): number | null {
    let part = page;
    for (let visited = 0; part < PARTS && visited < PAGE_KEYS; part++) {
      for (const key of this.table.keysIn(part)) {
        visited++;
        each(key);
      }
    }
    return part < PARTS ? part : null;
  }
}
