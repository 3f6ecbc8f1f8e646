import type { Schedule } from '../../base/alarms.js';
import { Budget } from '../../base/budget.js';
import type { Clock } from '../../base/clock.js';
import type { KeyRule } from '../../config/key-rules.js';
import type { RateDefaults } from '../../config/rule-book.js';
import { requestId } from '../../limits/request-id.js';
import { Outcome, type Reply, type Take, type Ticket, type Verdict } from '../../limits/verdict.js';
import type { KeyAccess } from './across-keys.js';
import { KeyEngine } from './engine.js';

/** Of waiters, of holds and of remembered releases, over all keys. */
export const MAX_OF_EACH = 1_000_000;

export interface InProcessOptions {
  readonly defaults: RateDefaults;
  readonly rules: readonly KeyRule[];
  readonly maxKeys: number;
  /** It must never go back. */
  readonly clock: Clock;
  /** For the turns and deadlines of waiters. */
  readonly schedule: Schedule;
  /** For the sweep of idle keys. */
  readonly sweeps: Schedule;
}

/** An engine in the caller's own thread. A take that does not wait, even of several keys, is answered before it returns. */
export class InProcessKeys implements KeyAccess {
  readonly engine: KeyEngine;
  private readonly clock: Clock;

  constructor({ defaults, rules, maxKeys, clock, schedule, sweeps }: InProcessOptions) {
    const budgets = {
      keys: new Budget(maxKeys),
      keyText: new Budget(Infinity),
      namedCounts: new Budget(0),
      overrides: new Budget(0),
      waiters: new Budget(MAX_OF_EACH),
      holds: new Budget(MAX_OF_EACH),
      releases: new Budget(MAX_OF_EACH),
    };
    this.clock = clock;
    this.engine = new KeyEngine({ clock, schedule, sweeps, budgets, defaults, answered() {} });
    this.engine.configure(rules, clock());
  }

  /** A reply that comes at once may make the next take, so it is passed on only when the engine is done. */
  take(take: Take, reply: Reply): Ticket | undefined {
    let early: Verdict | undefined;
    let returned = false;
    const ticket = this.engine.take(take, this.clock(), (verdict) => {
      if (returned) reply(verdict);
      else early = verdict;
    });
    returned = true;
    if (early !== undefined) reply(early);
    return ticket;
  }

  undo(key: string, verdict: Verdict, done: () => void): void {
    if (verdict.outcome === Outcome.granted) this.engine.release(key, requestId(verdict), true, this.clock());
    done();
  }
}
