import type { Instant } from '../../base/clock.js';
import { hashText, randomSeed } from '../../base/hash.js';
import { small } from '../../base/small.js';
import { detach } from '../../base/text.js';
import type { RulePolicy } from '../../config/rule-book.js';
import { KeyActor, type KeyHost } from './key-actor.js';
import { RowIndex } from './row-index.js';

const START = 0;
const USED = 1;
const CARRY = 2;
const DENIED = 3;
const LAST_SEEN = 4;
const FIRST_SERIAL = 5;
const CELLS = 6;
const MIN_ROWS = 8;

/** Secret, so that callers cannot choose keys that collide. */
const SEED = randomSeed();

export const hashKey = (key: string): number => hashText(key, SEED);

/** The object of the actor that last fell asleep. The next to wake under the same policy takes it over. */
export interface Spare {
  actor: KeyActor | undefined;
}

/**
 * Some of a worker's keys. An actor with nothing but a count sleeps between messages as a row of numbers, which the
 * garbage collector need not visit. One with waiters, holds, releases or named limits stays an object.
 */
export class Shard {
  readonly keys: string[] = [];
  private readonly rows = new RowIndex(this.keys);
  /** For each row, the actor or, while it sleeps, its policy. */
  private readonly occupants: (KeyActor | RulePolicy)[] = [];
  private cells = new Float64Array(0);
  private readonly host: KeyHost;
  private readonly index: number;
  private readonly spare: Spare;

  constructor(host: KeyHost, index: number, spare: Spare) {
    this.spare = spare;
    this.host = host;
    this.index = index;
  }

  find(key: string, hash: number, time: Instant): KeyActor | undefined {
    const row = this.rows.rowOf(key, hash);
    return row < 0 ? undefined : this.wake(row, key, time);
  }

  wake(row: number, key: string, time: Instant): KeyActor {
    const occupant = this.occupants[row];
    if (occupant instanceof KeyActor) return occupant;
    const actor =
      this.spare.actor?.policy === occupant ? this.spare.actor : new KeyActor(this.host, key, occupant, time);
    this.spare.actor = undefined;
    actor.key = key;
    const { cells } = this;
    const at = row * CELLS;
    actor.shard = this.index;
    actor.row = row;
    actor.rate.start = cells[at + START];
    actor.rate.used = small(cells[at + USED]);
    actor.rate.carry = cells[at + CARRY];
    actor.denied = small(cells[at + DENIED]);
    actor.lastSeen = cells[at + LAST_SEEN];
    actor.firstSerial = cells[at + FIRST_SERIAL];
    return actor;
  }

  /** Gives a new actor a row. */
  add(actor: KeyActor): void {
    actor.key = detach(actor.key);
    actor.shard = this.index;
    actor.row = this.keys.push(actor.key) - 1;
    this.rows.set(actor.key, hashKey(actor.key), actor.row);
    this.occupants.push(actor);
    if (this.keys.length * CELLS > this.cells.length) this.resize();
  }

  /** Stores an actor after a message. Do not hold on to it: if it sleeps, its object may become another key's. */
  keep(actor: KeyActor): void {
    const { row } = actor;
    if (!actor.plain || actor.named !== undefined) {
      actor.key = this.keys[row];
      this.occupants[row] = actor;
      return;
    }
    const { cells } = this;
    const at = row * CELLS;
    this.occupants[row] = actor.policy;
    this.spare.actor = actor;
    cells[at + START] = actor.rate.start;
    cells[at + USED] = actor.rate.used;
    cells[at + CARRY] = actor.rate.carry;
    cells[at + DENIED] = actor.denied;
    cells[at + LAST_SEEN] = actor.lastSeen;
    cells[at + FIRST_SERIAL] = actor.firstSerial;
  }

  /** Drops idle keys, brings the rest under the rules in force, and returns how many it dropped. */
  sweep(time: Instant): number {
    const before = this.keys.length;
    for (let row = before - 1; row >= 0; row--) {
      if (this.sweepRow(row, time)) this.remove(row);
    }
    if (this.cells.length > 4 * CELLS * Math.max(MIN_ROWS, this.keys.length)) this.resize();
    return before - this.keys.length;
  }

  private sweepRow(row: number, time: Instant): boolean {
    const occupant = this.occupants[row];
    if (!(occupant instanceof KeyActor) && occupant.book.retired === undefined) {
      return time.now - this.cells[row * CELLS + LAST_SEEN] >= occupant.idleMillis;
    }
    const actor = this.wake(row, this.keys[row], time);
    actor.advance(time);
    actor.named?.sweep(time);
    if (actor.named?.empty) actor.named = undefined;
    this.keep(actor);
    return actor.named === undefined && actor.rateIsIdle(time);
  }

  /** The last row moves into the gap. */
  private remove(row: number): void {
    const last = this.keys.length - 1;
    const key = this.keys[last];
    this.rows.delete(this.keys[row], hashKey(this.keys[row]));
    if (row !== last) this.rows.set(key, hashKey(key), row);
    this.keys.pop();
    const occupant = this.occupants.pop() as KeyActor | RulePolicy;
    if (row === last) return;
    this.keys[row] = key;
    this.occupants[row] = occupant;
    this.cells.copyWithin(row * CELLS, last * CELLS, (last + 1) * CELLS);
    if (occupant instanceof KeyActor) occupant.row = row;
  }

  private resize(): void {
    const cells = new Float64Array(Math.max(MIN_ROWS, Math.ceil(this.keys.length * 1.25)) * CELLS);
    cells.set(this.cells.subarray(0, cells.length));
    this.cells = cells;
  }
}
