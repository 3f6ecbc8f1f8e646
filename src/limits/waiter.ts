import type { Alarm } from '../base/alarms.js';
import type { Instant } from '../base/clock.js';
import type { Linked } from '../base/queue.js';
import { Outcome, type Reply, type Ticket } from './verdict.js';

export interface WaitingRoom {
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
  room: WaitingRoom | undefined;
  readonly cost: number;
  readonly since: number;
  readonly reply: Reply;

  constructor(room: WaitingRoom, cost: number, since: number, reply: Reply) {
    this.room = room;
    this.cost = cost;
    this.since = since;
    this.reply = reply;
  }

  cancel(): void {
    this.room?.dismiss(this, Outcome.cancelled);
  }

  ring(time: Instant): void {
    this.room?.dismiss(this, Outcome.timedOut, time);
  }
}
