import { isDeepStrictEqual } from 'node:util';
import type { Schedule } from '../../base/alarms.js';
import type { Instant } from '../../base/clock.js';
import { Failure } from '../../base/failure.js';
import type { KeyRule } from '../../config/key-rules.js';
import { type RateDefaults, RuleBook } from '../../config/rule-book.js';
import type { OverrideSettings } from '../../limits/policy.js';
import { Issuer, parseRequestId } from '../../limits/request-id.js';
import { isAllowed, Outcome, type Reply, type Take, type Ticket, Verdict } from '../../limits/verdict.js';
import { noRoom } from '../no-room.js';
import {
  type ReleaseResult,
  release,
  releaseAny,
  type SettleResult,
  settle,
  settleRefusal,
  type TrueAmounts,
  UNKNOWN_GRANT,
} from './grants.js';
import type { KeyActor, KeyHost } from './key-actor.js';
import { KeyTable } from './key-table.js';

export interface EngineOptions extends Pick<KeyHost, 'clock' | 'schedule' | 'budgets' | 'answered'> {
  readonly defaults: RateDefaults;
  /** Where the sweep of idle keys is planned, if not on `schedule`. */
  readonly sweeps?: Schedule;
}

/**
 * The keys of one thread under one set of rules, and all that can be done to them. Workers, `LocalLimiter` and
 * `weir replay` each run one. A reply must not call back into it.
 */
export class KeyEngine {
  readonly host: KeyHost & { book: RuleBook };
  readonly table: KeyTable;
  private readonly defaults: RateDefaults;
  private rules: readonly KeyRule[] = [];

  constructor({ clock, schedule, budgets, answered, defaults, sweeps = schedule }: EngineOptions) {
    const book = new RuleBook(defaults, []);
    this.defaults = defaults;
    this.host = { clock, schedule, budgets, answered, book, issuer: new Issuer(), overridden: new Set() };
    this.table = new KeyTable(this.host, sweeps);
  }

  configure(rules: readonly KeyRule[], time: Instant): void {
    if (isDeepStrictEqual(rules, this.rules)) return;
    const next = new RuleBook(this.defaults, rules);
    this.rules = rules;
    this.host.book.retired = { time, next };
    this.host.book = next;
    this.table.sweepNow(time);
  }

  take(take: Take, time: Instant, reply: Reply): Ticket | undefined {
    const { table } = this;
    const actor = table.actorFor(take.key, time);
    actor.advance(time);
    if (take.peek) {
      const verdict = actor.peek(take, time);
      table.keep(actor);
      if (take.options?.mode === 'probe' && !isAllowed(verdict.outcome))
        return this.take({ ...take, peek: false }, time, reply);
      reply(verdict);
      return undefined;
    }
    const { policy } = actor;
    // A key that is denied has nothing to count, so a flood of such keys takes no room.
    if (actor.row >= 0 || (!policy.deny && table.admit(actor, time))) {
      const ticket = actor.take(take, time, reply);
      table.keep(actor);
      return ticket;
    }
    if (policy.deny || policy.unlimited || policy.shadow) {
      actor.take(take, time, reply);
      // With no row, nothing would ever free its slot.
      if (actor.held > 0) actor.startAfresh(time);
      return undefined;
    }
    const verdict = new Verdict(Outcome.tooManyKeys);
    this.host.answered(actor, verdict, undefined);
    reply(verdict);
    return undefined;
  }

  /** Acts on a key's actor, brought up to the time. A key that is not in the table stays out unless it is admitted. */
  withKey<T>(key: string, time: Instant, act: (actor: KeyActor) => T): T {
    const actor = this.table.actorFor(key, time);
    try {
      actor.advance(time);
      return act(actor);
    } finally {
      this.table.keep(actor);
    }
  }

  admit(actor: KeyActor, time: Instant): void {
    if (!this.table.admit(actor, time)) throw noRoom('keys are live', '--max-keys');
  }

  /** `unused` marks a grant that never reached its caller. With `anyId`, an id without a slot gives back one unit. */
  release(key: string, id: string, unused: boolean, time: Instant, anyId = false): ReleaseResult {
    const grant = parseRequestId(id);
    return this.withKey(key, time, (actor) => {
      if (anyId && !unused && !grant?.held) return releaseAny(actor, time);
      return grant === undefined ? UNKNOWN_GRANT : release(actor, grant, unused, time);
    });
  }

  settle(key: string, id: string, amounts: TrueAmounts, time: Instant): SettleResult {
    const parsed = parseRequestId(id);
    if (parsed?.counted === false) return 'settled';
    const grant = parsed && this.host.issuer.recognise(parsed, key);
    if (grant === undefined) return 'unknown';
    return this.withKey(key, time, (actor) => {
      const refusal = settleRefusal(actor, grant, time);
      if (refusal !== undefined) return refusal;
      this.admit(actor, time);
      settle(actor, grant, amounts, time);
      return 'settled';
    });
  }

  /** Forgets a key's counts and block, and says whether it had any. A pause and an override stay. */
  reset(key: string, time: Instant): boolean {
    return this.withKey(key, time, (actor) => {
      const waited = actor.queue !== undefined;
      const found = !actor.isIdle(time) || actor.named !== undefined || actor.blockedUntil > 0;
      actor.blockedUntil = 0;
      actor.startAfresh(time);
      actor.advance(time);
      actor.named?.clear();
      actor.named = undefined;
      if (!waited) actor.lastSeen = -Infinity;
      return found;
    });
  }

  /** Grants nothing for `millis`, unless a longer pause is in force. Returns how long the key is now paused. */
  pause(key: string, millis: number, time: Instant): number {
    return this.withKey(key, time, (actor) => {
      this.admit(actor, time);
      actor.pausedUntil = Math.max(actor.pausedUntil, time.now + millis);
      return actor.pausedUntil - time.now;
    });
  }

  /** Says whether there was a pause to end. */
  endPause(key: string, time: Instant): boolean {
    return this.withKey(key, time, (actor) => {
      const found = actor.pausedUntil > 0;
      actor.pausedUntil = 0;
      actor.advance(time);
      return found;
    });
  }

  /** Replaces any override that the key has. One that lets requests through ends a block too. */
  override(key: string, settings: OverrideSettings, millis: number, time: Instant): void {
    const { budgets } = this.host;
    this.withKey(key, time, (actor) => {
      if (actor.policy.override === undefined && budgets.overrides.full)
        throw new Failure('conflict', `${budgets.overrides.max} overrides are in force; end some first.`);
      // An admin may need to deny a key just when a flood has filled the table.
      this.table.admit(actor, time, true);
      if (!settings.deny) actor.blockedUntil = 0;
      actor.useOverride({ ...settings, setAt: time.wall, until: time.now + millis }, time);
      actor.advance(time);
    });
  }

  /** Says whether there was an override to end. */
  endOverride(key: string, time: Instant): boolean {
    return this.withKey(key, time, (actor) => {
      const found = actor.policy.override !== undefined;
      if (found) actor.useOverride(undefined, time);
      actor.advance(time);
      return found;
    });
  }

  /** Forgets all of a key, as when it has moved. Its waiters are answered with `outcome`, in their order. */
  drop(actor: KeyActor, outcome: Outcome, time: Instant): void {
    if (!actor.plain) {
      actor.dismissAll(outcome, time);
      actor.usePolicy(this.host.book.policyFor(actor.key), time, true);
      actor.closed?.clear();
      actor.named?.clear();
    }
    this.table.remove(actor);
  }
}
