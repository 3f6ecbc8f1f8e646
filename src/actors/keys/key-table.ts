import type { Alarm, Schedule } from '../../base/alarms.js';
import type { Instant } from '../../base/clock.js';
import type { KeyBudgets } from './budgets.js';
import { CounterPool } from './counter-pool.js';
import { KeyActor, type KeyHost } from './key-actor.js';
import { hashKey, Shard, type Spare } from './shard.js';

/** Enough that growing one shard takes about a millisecond at a million keys; few enough to stay in the cache. */
const SHARD_BITS = 5;
const SHARDS = 2 ** SHARD_BITS;
/** Keys are listed in parts by their hash, so a listing neither repeats nor misses one that moves to another row. */
const PART_BITS = 9;
export const PARTS = 2 ** PART_BITS;
const SWEEP_EVERY_MILLIS = 1000;
const SWEEP_STEP_ROWS = 1000;

/** Long keys are bounded by their length too, or a flood of them would fill the heap well before `--max-keys`. */
const extraText = (key: string): number => key.length >> 7;

/** A worker's key actors. As an alarm, it sweeps them a step at a time. */
export class KeyTable implements Alarm {
  due = 0;
  place = -1;
  size = 0;
  private readonly host: KeyHost;
  private readonly budgets: KeyBudgets;
  private readonly sweeps: Schedule;
  private readonly shards: Shard[];
  private readonly spare: Spare = { actor: undefined };
  private nextShard = 0;
  private shardsToSweep = 0;
  /** How many rows of the next shard are still to sweep. */
  private unswept = Infinity;

  constructor(host: KeyHost, sweeps: Schedule) {
    this.host = host;
    this.budgets = host.budgets;
    this.sweeps = sweeps;
    const pool = new CounterPool();
    this.shards = Array.from({ length: SHARDS }, (_, index) => new Shard(host, index, this.spare, pool));
  }

  /** The key's actor, or a new one that is not in the table until it is admitted. `keep` it after any change. */
  actorFor(key: string, time: Instant): KeyActor {
    const hash = hashKey(key);
    const found = this.shardOf(hash).find(key, hash, time);
    if (found !== undefined) return found;
    const actor = new KeyActor(this.host, key, this.host.book.policyFor(key), time);
    actor.isNew = true;
    return actor;
  }

  /** Makes sure that the actor is in the table, unless that is full. `evenIfFull` is for counts that must not be lost. */
  admit(actor: KeyActor, time: Instant, evenIfFull = false): boolean {
    if (actor.row >= 0) return true;
    const { keys, keyText } = this.budgets;
    const text = extraText(actor.key);
    if (evenIfFull) keys.add(1);
    else if ((text > 0 && keyText.full) || !keys.claim()) return false;
    if (text > 0) keyText.add(text);
    this.shardOf(hashKey(actor.key)).add(actor);
    if (this.size++ === 0 && this.place < 0) this.sweeps.set(this, time.now + SWEEP_EVERY_MILLIS);
    return true;
  }

  keep(actor: KeyActor): void {
    actor.isNew = false;
    if (actor.row >= 0) this.shards[actor.shard].keep(actor);
  }

  /** Takes a plain actor out of the table. */
  remove(actor: KeyActor): void {
    if (actor.row < 0) return;
    this.shards[actor.shard].remove(actor.row);
    actor.row = -1;
    if (actor.plain) this.spare.actor = actor;
    this.forget([actor.key]);
  }

  keysIn(part: number): string[] {
    return this.shards[part >>> (PART_BITS - SHARD_BITS)].keysUnder(part, 32 - PART_BITS);
  }

  /** Begins a whole round at once. */
  sweepNow(time: Instant): void {
    this.shardsToSweep = SHARDS;
    this.unswept = Infinity;
    this.sweeps.set(this, time.now);
  }

  /** Each shard is swept from its last row down, since dropping a key moves the last row into its place. */
  ring(time: Instant): void {
    this.shardsToSweep ||= SHARDS;
    const shard = this.shards[this.nextShard];
    const end = Math.min(this.unswept, shard.size);
    this.unswept = Math.max(0, end - SWEEP_STEP_ROWS);
    this.forget(shard.sweep(this.unswept, end, time));
    if (this.unswept === 0) {
      this.unswept = Infinity;
      this.nextShard = (this.nextShard + 1) % SHARDS;
      this.shardsToSweep--;
    }
    if (this.size === 0) this.shardsToSweep = 0;
    else this.sweeps.set(this, time.now + (this.shardsToSweep > 0 ? 0 : SWEEP_EVERY_MILLIS));
  }

  private forget(dropped: readonly string[]): void {
    if (dropped.length === 0) return;
    this.size -= dropped.length;
    this.budgets.keys.add(-dropped.length);
    let text = 0;
    for (const key of dropped) text += extraText(key);
    if (text > 0) this.budgets.keyText.add(-text);
  }

  /** By the top bits; a shard's index uses the bottom ones. */
  private shardOf(hash: number): Shard {
    return this.shards[hash >>> (32 - SHARD_BITS)];
  }
}
