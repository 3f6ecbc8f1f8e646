import type { Instant } from '../../base/clock.js';
import { hashText, randomSeed } from '../../base/hash.js';
import { detach } from '../../base/text.js';
import type { RulePolicy } from '../../config/rule-book.js';
import type { CounterPool } from './counter-pool.js';
import { KeyActor, type KeyHost } from './key-actor.js';
import { RowIndex } from './row-index.js';

const START = 0;
const CARRY = 1;
const LAST_SEEN = 2;
const FIRST_SERIAL = 3;
const CELLS = 5;
/** The last cell holds two 32-bit numbers, at these places among such. */
const USED = 8;
/** Its bits are inverted while the key is dirty. */
const DENIED = 9;
const MAX_HALF = 2 ** 31 - 1;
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
 * Some of a worker's keys. An actor with nothing but counts sleeps between messages as a row of numbers, which the
 * garbage collector need not visit. One with waiters, holds, a block or the like stays an object.
 */
export class Shard {
  private readonly keys: string[] = [];
  private readonly rows = new RowIndex(this.keys);
  /** For each row, the actor or, while it sleeps, its policy. */
  private readonly occupants: (KeyActor | RulePolicy)[] = [];
  private readonly pages: Float64Array[] = [];
  private readonly halves: Int32Array[] = [];
  /** For each row, where the pool has its further rates. A page is made only once a row needs it. */
  private readonly further: (Int32Array | undefined)[] = [];
  private readonly pool: CounterPool;
  private readonly host: KeyHost;
  private readonly index: number;
  private readonly spare: Spare;

  constructor(host: KeyHost, index: number, spare: Spare, pool: CounterPool) {
    this.pool = pool;
    this.spare = spare;
    this.host = host;
    this.index = index;
  }

  get size(): number {
    return this.keys.length;
  }

  keysUnder(top: number, shift: number): string[] {
    return this.rows.keysUnder(top, shift);
  }

  find(key: string, hash: number, time: Instant): KeyActor | undefined {
    const row = this.rows.rowOf(key, hash);
    return row < 0 ? undefined : this.wake(row, time);
  }

  private wake(row: number, time: Instant): KeyActor {
    const occupant = this.occupants[row];
    if (occupant instanceof KeyActor) return occupant;
    const key = this.keys[row];
    const actor =
      this.spare.actor?.policy === occupant ? this.spare.actor : new KeyActor(this.host, key, occupant, time);
    this.spare.actor = undefined;
    actor.key = key;
    const cells = this.pages[pageOf(row)];
    const at = placeOf(row);
    actor.shard = this.index;
    actor.row = row;
    const halves = this.halves[pageOf(row)];
    const { limits } = actor.counts;
    limits[0].start = cells[at + START];
    limits[0].used = halves[2 * at + USED];
    limits[0].carry = cells[at + CARRY];
    if (occupant.rates > 1) this.pool.load(this.furtherOf(row), limits, occupant.rates);
    const denied = halves[2 * at + DENIED];
    actor.dirty = denied < 0;
    actor.denied = denied < 0 ? ~denied : denied;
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
    const page = pageOf(actor.row);
    this.pages[page] ??= new Float64Array(PAGE_ROWS * CELLS);
    this.halves[page] ??= new Int32Array(this.pages[page].buffer);
  }

  /** Stores an actor after a message. Do not hold on to it: if it sleeps, its object may become another key's. */
  keep(actor: KeyActor): void {
    const { row } = actor;
    const { limits } = actor.counts;
    if (!actor.plain || (limits[0].used | 0) !== limits[0].used) {
      this.occupants[row] = actor;
      return;
    }
    const cells = this.pages[pageOf(row)];
    const at = placeOf(row);
    if (this.occupants[row] !== actor.policy) this.occupants[row] = actor.policy;
    this.spare.actor = actor;
    const halves = this.halves[pageOf(row)];
    const further = this.furtherOf(row);
    cells[at + START] = limits[0].start;
    halves[2 * at + USED] = limits[0].used;
    cells[at + CARRY] = limits[0].carry;
    if (further !== 0 || actor.policy.rates > 1)
      this.setFurther(row, this.pool.store(further, limits, actor.policy.rates));
    const denied = Math.min(actor.denied, MAX_HALF);
    halves[2 * at + DENIED] = actor.dirty ? ~denied : denied;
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
    this.halves.length = this.pages.length;
    this.further.length = Math.min(this.further.length, this.pages.length);
    return dropped;
  }

  private sweepRow(row: number, time: Instant): boolean {
    const occupant = this.occupants[row];
    if (!(occupant instanceof KeyActor) && occupant.book.retired === undefined) {
      return time.now - this.pages[pageOf(row)][placeOf(row) + LAST_SEEN] >= occupant.idleMillis;
    }
    const actor = this.wake(row, time);
    actor.advance(time);
    actor.named?.sweep(time);
    if (actor.named?.empty) actor.named = undefined;
    this.keep(actor);
    return actor.plain && actor.isIdle(time);
  }

  /** The last row moves into the gap. */
  remove(row: number): void {
    const last = this.keys.length - 1;
    this.pool.free(this.furtherOf(row));
    this.setFurther(row, this.furtherOf(last));
    this.setFurther(last, 0);
    const key = this.keys[last];
    this.rows.delete(this.keys[row], hashKey(this.keys[row]));
    if (row !== last) this.rows.set(key, hashKey(key), row);
    this.keys.pop();
    const occupant = this.occupants.pop() as KeyActor | RulePolicy;
    if (row === last) return;
    this.keys[row] = key;
    this.occupants[row] = occupant;
    const source = this.halves[pageOf(last)];
    const target = this.halves[pageOf(row)];
    for (let half = 0; half < 2 * CELLS; half++)
      target[2 * placeOf(row) + half] = source[2 * placeOf(last) + half];
    if (occupant instanceof KeyActor) occupant.row = row;
  }

  private furtherOf(row: number): number {
    return this.further.length === 0 ? 0 : (this.further[pageOf(row)]?.[row % PAGE_ROWS] ?? 0);
  }

  private setFurther(row: number, entry: number): void {
    if (entry === this.furtherOf(row)) return;
    const page = this.further[pageOf(row)] ?? new Int32Array(PAGE_ROWS);
    this.further[pageOf(row)] = page;
    page[row % PAGE_ROWS] = entry;
  }
}
