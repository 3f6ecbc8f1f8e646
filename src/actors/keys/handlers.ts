import type { Instant } from '../../base/clock.js';
import { describePolicy } from '../../config/describe-policy.js';
import type { Config } from '../../config/schema.js';
import { createLimit } from '../../limits/kinds.js';
import type { Override } from '../../limits/policy.js';
import { Outcome, type Reply, type Take, type Ticket } from '../../limits/verdict.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import { EVERY_WORKER } from '../mail/batch.js';
import type { KeyCalls, NamedLook, NamedState } from './calls.js';
import { Changes } from './changes.js';
import { KeyEngine } from './engine.js';
import { PARTS } from './key-table.js';
import { type KeyReport, type OverrideView, reportOf, stateOf, useOf, viewOf } from './look-up.js';
import { checkNamed, refundNamed } from './named-checks.js';
import { containing } from './search.js';
import { SharedPasts } from './shared-pasts.js';
import { Tally } from './tally.js';

/** A page ends with the part in which it passes this many keys. */
const PAGE_KEYS = 1000;
/** In place of a rule, where a named check shows among the busiest keys. */
const NAMED_LABEL = 'named limits';
/** The calls for a key that leave it as it was. */
const LOOKS: readonly string[] = ['report', 'lookUp', 'rulesFor', 'peekNamed'] satisfies (keyof KeyCalls)[];

/** Hands each message for a key to a worker's engine. */
export class KeyHandlers implements Handlers<keyof KeyCalls> {
  readonly engine: KeyEngine;
  readonly changes = new Changes();
  readonly pasts: SharedPasts;
  private readonly context: WorkerContext;
  private readonly tally: Tally;

  readonly handlers: HandlerTable<keyof KeyCalls> = this.notingChanges({
    release: (key, { id, unused }, time) =>
      this.engine.release(key, id, unused, time, this.context.settings.releaseAnyId),
    settle: (key, { id, ...amounts }, time) => this.engine.settle(key, id, amounts, time),
    reset: (key, _, time) => {
      // What is used from now on has nothing in common with anyone's past.
      this.pasts.forget(key);
      return this.engine.reset(key, time);
    },
    pause: (key, { millis }, time) => this.engine.pause(key, millis, time),
    endPause: (key, _, time) => this.engine.endPause(key, time),
    override: (key, { settings, millis }, time) => {
      this.engine.override(key, settings, millis, time);
      const view = this.overrideOf(key, time) as OverrideView;
      const { limits, deny, unlimited, reason, until } = view;
      this.context.log.info('An override was set', {
        key,
        limits: limits?.join(', '),
        deny,
        unlimited,
        reason,
        until,
      });
      return view;
    },
    endOverride: (key, _, time) => {
      const found = this.engine.endOverride(key, time);
      if (found) this.context.log.info('An override was ended', { key });
      return found;
    },
    listOverrides: (_, { after, limit }, time) => {
      const views: OverrideView[] = [];
      for (const key of [...this.engine.host.overridden].filter((name) => name > after).sort()) {
        const view = this.overrideOf(key, time);
        if (view !== undefined && views.push(view) === limit) break;
      }
      return views;
    },
    report: (key, _, time) => this.report(key, time),
    lookUp: (key, { quotas, quotaUses = [] }, time) => {
      const state = this.engine.withKey(key, time, (actor) => stateOf(actor, time));
      for (const [place, { id: name, spec }] of quotas.entries()) {
        const limit =
          quotaUses[place] > 0 && Object.assign(createLimit(spec, time), { used: quotaUses[place] });
        if (limit) state.limits.push(useOf({ name, spec }, 'named', limit, time));
      }
      return state;
    },
    reportPage: (_, { page, prefix, limit }, time) => {
      const { keys, next } = this.keysOfPage(page);
      const reports: KeyReport[] = [];
      for (const key of keys) {
        const report = reports.length < limit && key.startsWith(prefix) ? this.report(key, time) : null;
        if (report !== null) reports.push(report);
      }
      return { reports, next };
    },
    findKeys: (_, { page, contains }) => {
      const { keys, next } = this.keysOfPage(page);
      return { keys: keys.filter(containing(contains)), next };
    },
    rulesFor: (key) => {
      const policy = this.engine.host.book.policyFor(key);
      return { policy: describePolicy(policy), places: policy.rules, resettable: policy.resettable };
    },
    needPolicies: (_, { keys }) => {
      const { book } = this.engine.host;
      return keys.map((key) => book.needsPolicies(book.policyFor(key)));
    },
    tally: (_, args, time) => this.tally.read(args, time),
    peekNamed: (key, { limits, quotaUses, probe }, time) =>
      this.checkNamed(key, { limits, quotaUses }, time, probe),
    takeNamed: (key, take, time) => ({ states: this.checkNamed(key, take, time), at: time.now }),
    undoNamed: (key, take, time) => {
      this.engine.withKey(key, time, (actor) => refundNamed(actor, take, take.at, time));
      return this.checkNamed(key, { limits: take.limits, quotaUses: take.quotaUses }, time);
    },
    finishNamed: (key, { limits, holder }, time) => {
      const slots = limits.filter(({ spec }) => spec.kind === 'concurrency');
      this.engine.withKey(key, time, (actor) =>
        refundNamed(actor, { limits: slots, holder }, time.now, time),
      );
      return null;
    },
  });

  constructor(context: WorkerContext) {
    const { clock, schedule, budgets, settings } = context;
    this.context = context;
    this.tally = new Tally(context);
    this.pasts = new SharedPasts(budgets.keys.max);
    this.engine = new KeyEngine({
      clock,
      schedule,
      budgets,
      defaults: settings,
      answered: (actor, verdict, waitedMillis) => {
        this.changes.answered(actor, verdict);
        // A waiter that follows its key is counted where it is answered.
        if (verdict.outcome !== Outcome.moved)
          this.tally.record(actor.key, actor.policy.label, verdict, waitedMillis);
      },
    });
  }

  configure({ keys }: Config, time: Instant): void {
    this.engine.configure(keys, time);
  }

  take(take: Take, time: Instant, reply: Reply): Ticket | undefined {
    return this.engine.take(take, time, reply);
  }

  /** Pages count from 0; `next` is null after the last. */
  keysOfPage(page: number): { keys: string[]; next: number | null } {
    let keys: string[] = [];
    let part = page;
    while (part < PARTS && keys.length < PAGE_KEYS) keys = keys.concat(this.engine.table.keysIn(part++));
    return { keys, next: part < PARTS ? part : null };
  }

  private notingChanges(handlers: HandlerTable<keyof KeyCalls>): HandlerTable<keyof KeyCalls> {
    const noting = Object.entries(handlers).map(([operation, handle]) => {
      const noted = (key: string, args: never, time: Instant): unknown => {
        if (key !== '' && key !== EVERY_WORKER) this.changes.add(key);
        return handle(key, args, time);
      };
      return [operation, LOOKS.includes(operation) ? handle : noted];
    });
    return Object.fromEntries(noting);
  }

  private checkNamed(
    key: string,
    check: NamedLook & { holder?: string },
    time: Instant,
    probe = false,
  ): NamedState[] {
    const { engine } = this;
    const { outcome, states } = engine.withKey(key, time, (actor) => checkNamed(engine, actor, check, time));
    if (check.holder !== undefined || (probe && outcome !== Outcome.granted))
      this.tally.sample(key, NAMED_LABEL, outcome);
    return states;
  }

  private overrideOf(key: string, time: Instant): OverrideView | undefined {
    const override: Override | undefined = this.engine.withKey(key, time, ({ policy }) => policy.override);
    return override && viewOf(key, override, time);
  }

  private report(key: string, time: Instant): KeyReport | null {
    return this.engine.withKey(key, time, (actor) => (actor.isIdle(time) ? null : reportOf(actor, time)));
  }
}
