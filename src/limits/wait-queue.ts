import type { Alarm } from '../base/alarms.js';
import type { Instant } from '../base/clock.js';
import { type Linked, Queue } from '../base/queue.js';
import type { CountRule } from './policy.js';
import { Outcome, type Reply, type Take, type Ticket } from './verdict.js';

/** The key whose queue it is. */
export interface QueueOwner {
  /** Answers the waiters whose turn has come. */
  advance(time: Instant): void;
  /** Ends a wait without a grant. */
  dismiss(waiter: Waiter, outcome: Outcome, time?: Instant): void;
}

/** A take in a key's queue. As an alarm, it is its own deadline. */
export class Waiter implements Linked<Waiter>, Alarm, Ticket {
  ahead: Waiter | undefined = undefined;
  behind: Waiter | undefined = undefined;
  due = Infinity;
  place = -1;
  /** Unset once the wait is over. */
  owner: QueueOwner | undefined;
  readonly take: Take;
  readonly since: number;
  readonly reply: Reply;

  constructor(owner: QueueOwner, take: Take, since: number, reply: Reply) {
    this.owner = owner;
    this.take = take;
    this.since = since;
    this.reply = reply;
  }

  cancel(): void {
    this.owner?.dismiss(this, Outcome.cancelled);
  }

  ring(time: Instant): void {
    this.owner?.dismiss(this, Outcome.timedOut, time);
  }
}

export const priorityOf = ({ options }: Take): number => options?.priority ?? 0;

/** The waiters of one priority, and the sums of what they ask for. */
interface Level {
  readonly priority: number;
  readonly waiters: Queue<Waiter>;
  cost: number;
  units: Map<string, number> | undefined;
}

/** A key's waiters: higher priorities first, and in order of arrival within each. As an alarm, it is the head's turn. */
export class WaitQueue implements Alarm {
  due = 0;
  place = -1;
  size = 0;
  /** Those that have waiters, highest first. */
  private readonly levels: Level[] = [];
  private readonly owner: QueueOwner;

  constructor(owner: QueueOwner) {
    this.owner = owner;
  }

  get head(): Waiter | undefined {
    return this.levels[0]?.waiters.head;
  }

  ring(time: Instant): void {
    this.owner.advance(time);
  }

  push(waiter: Waiter): void {
    const priority = priorityOf(waiter.take);
    let level = this.levels.find((each) => each.priority === priority);
    if (level === undefined) {
      level = { priority, waiters: new Queue(), cost: 0, units: undefined };
      this.levels.push(level);
      this.levels.sort((a, b) => b.priority - a.priority);
    }
    level.waiters.push(waiter);
    this.count(level, waiter.take, 1);
  }

  /** The waiter must be in this queue. */
  remove(waiter: Waiter): void {
    const place = this.levels.findIndex(({ priority }) => priority === priorityOf(waiter.take));
    const level = this.levels[place];
    level.waiters.remove(waiter);
    this.count(level, waiter.take, -1);
    if (level.waiters.size === 0) this.levels.splice(place, 1);
  }

  /** Whether anyone would be served before a new request of this priority. */
  holdsUp(priority: number): boolean {
    return this.levels.length > 0 && this.levels[0].priority >= priority;
  }

  /** How much of a limit they ask for. */
  amountAhead(priority: number, { unit }: CountRule): number {
    let amount = 0;
    for (const level of this.levels)
      if (level.priority >= priority)
        amount += unit === undefined ? level.cost : (level.units?.get(unit) ?? 0);
    return amount;
  }

  toArray(): Waiter[] {
    return this.levels.flatMap(({ waiters }) => waiters.toArray());
  }

  private count(level: Level, { cost, options }: Take, sign: 1 | -1): void {
    this.size += sign;
    level.cost += sign * cost;
    for (const [unit, amount] of options?.units ?? []) {
      level.units ??= new Map();
      const sum = (level.units.get(unit) ?? 0) + sign * amount;
      if (sum > 0) level.units.set(unit, sum);
      else level.units.delete(unit);
    }
  }
}
