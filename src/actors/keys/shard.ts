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
/** Rows lie in pages of this many. One array that grew would leave its old copies behind, several times its size. */
const PAGE_ROWS = 512;

const pageOf = (row: number): number => (row / PAGE_ROWS) | 0;
const placeOf = (row: number): number => (row % PAGE_ROWS) * CELLS;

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
  private readonly keys: string[] = [];
  private readonly rows = new RowIndex(this.keys);
  /** For each row, the actor or, while it sleeps, its policy. */
  private readonly occupants: (KeyActor | RulePolicy)[] = [];
  private readonly pages: Float64Array[] = [];
  private readonly host: KeyHost;
  private readonly index: number;
  private readonly spare: Spare;

  constructor(host: KeyHost, index: number, spare: Spare) {
    this.spare = spare;
    this.host = host;
    this.index = index;
  }

  get size(): number {
    return this.keys.length;
  }

  keysWhere(wanted: (hash: number) => boolean): string[] {
    return this.rows.keysWhere(wanted);
  }

  find(key: string, hash: number, time: Instant): KeyActor | undefined {
    const row = this.rows.rowOf(key, hash);
    return row < 0 ? undefined : this.wake(row, key, time);
  }

  private wake(row: number, key: string, time: Instant): KeyActor {
    const occupant = this.occupants[row];
    if (occupant instanceof KeyActor) return occupant;
    const actor =
      this.spare.actor?.policy === occupant ? this.spare.actor : new KeyActor(this.host, key, occupant, time);
    this.spare.actor = undefined;
    actor.key = key;
    const cells = this.pages[pageOf(row)];
    const at = placeOf(row);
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
    this.pages[pageOf(actor.row)] ??= new Float64Array(PAGE_ROWS * CELLS);
  }

  /** Stores an actor after a message. Do not hold on to it: if it sleeps, its object may become another key's. */
  keep(actor: KeyActor): void {
    const { row } = actor;
    if (!actor.plain || actor.named !== undefined) {
      actor.key = this.keys[row];
      this.occupants[row] = actor;
      return;
    }
    const cells = this.pages[pageOf(row)];
    const at = placeOf(row);
    this.occupants[row] = actor.policy;
    this.spare.actor = actor;
    cells[at + START] = actor.rate.start;
    cells[at + USED] = actor.rate.used;
    cells[at + CARRY] = actor.rate.carry;
    cells[at + DENIED] = actor.denied;
    cells[at + LAST_SEEN] = actor.lastSeen;
    cells[at + FIRST_SERIAL] = actor.firstSerial;
  }

  /** Drops the idle keys of these rows, brings the rest under the rules in force, and returns those it dropped. */
  sweep(first: number, end: number, time: Instant): string[] {
    const dropped: string[] = [];
    for (let row = end - 1; row >= first; row--) {
      if (!this.sweepRow(row, time)) continue;
      dropped.push(this.keys[row]);
      this.remove(row);
    }
    this.pages.length = Math.ceil(this.keys.length / PAGE_ROWS);
    return dropped;
  }

  private sweepRow(row: number, time: Instant): boolean {
    const occupant = this.occupants[row];
    if (!(occupant instanceof KeyActor) && occupant.book.retired === undefined) {
      return time.now - this.pages[pageOf(row)][placeOf(row) + LAST_SEEN] >= occupant.idleMillis;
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
    this.pages[pageOf(row)].set(
      this.pages[pageOf(last)].subarray(placeOf(last), placeOf(last) + CELLS),
      placeOf(row),
    );
    if (occupant instanceof KeyActor) occupant.row = row;
  }
}
