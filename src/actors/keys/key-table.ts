import type { Alarm } from '../../base/alarms.js';
import type { Budget } from '../../base/budget.js';
import type { Instant } from '../../base/clock.js';
import { KeyActor, type KeyHost } from './key-actor.js';
import { hashKey, Shard, type Spare } from './shard.js';

const SHARD_BITS = 9;
/** With this many, growing, sweeping or listing one shard takes about a millisecond at a million keys. */
export const SHARDS = 2 ** SHARD_BITS;
const SWEEP_EVERY_MILLIS = 1000;
/** Empty and small shards are swept together, up to about this many keys in a step. */
const SWEEP_STEP_KEYS = 1000;

/** A worker's key actors. As an alarm, it sweeps them a few shards at a time. */
export class KeyTable implements Alarm {
  due = 0;
  place = -1;
  private readonly host: KeyHost;
  private readonly budget: Budget;
  private readonly shards: Shard[];
  private size = 0;
  private nextShard = 0;
  private shardsToSweep = 0;

  constructor(host: KeyHost, budget: Budget) {
    this.host = host;
    this.budget = budget;
    const spare: Spare = { actor: undefined };
    this.shards = Array.from({ length: SHARDS }, (_, index) => new Shard(host, index, spare));
  }

  /** The key's actor, or a new one that is not in the table until it is admitted. `keep` it after any change. */
  actorFor(key: string, time: Instant): KeyActor {
    const hash = hashKey(key);
    return (
      this.shardOf(hash).find(key, hash, time) ??
      new KeyActor(this.host, key, this.host.book.policyFor(key), time)
    );
  }

  /** Makes sure that the actor is in the table, unless that is full. `evenIfFull` is for counts that must not be lost. */
  admit(actor: KeyActor, time: Instant, evenIfFull = false): boolean {
    if (actor.row >= 0) return true;
    if (evenIfFull) this.budget.add(1);
    else if (!this.budget.claim()) return false;
    this.shardOf(hashKey(actor.key)).add(actor);
    if (this.size++ === 0 && this.place < 0) this.host.schedule.set(this, time.now + SWEEP_EVERY_MILLIS);
    return true;
  }

  keep(actor: KeyActor): void {
    if (actor.row >= 0) this.shards[actor.shard].keep(actor);
  }

  keysIn(shard: number): readonly string[] {
    return this.shards[shard].keys;
  }

  /** Begins a whole round at once. */
  sweepNow(time: Instant): void {
    this.shardsToSweep = SHARDS;
    this.host.schedule.set(this, time.now);
  }

  ring(time: Instant): void {
    this.shardsToSweep ||= SHARDS;
    for (let visited = 0; visited < SWEEP_STEP_KEYS && this.shardsToSweep > 0; this.shardsToSweep--) {
      const shard = this.shards[this.nextShard];
      this.nextShard = (this.nextShard + 1) % SHARDS;
      visited += shard.keys.length;
      const dropped = shard.sweep(time);
      this.size -= dropped;
      if (dropped > 0) this.budget.add(-dropped);
    }
    if (this.size === 0) this.shardsToSweep = 0;
    else this.host.schedule.set(this, time.now + (this.shardsToSweep > 0 ? 0 : SWEEP_EVERY_MILLIS));
  }

  /** By the top bits; a shard's index uses the bottom ones. */
  private shardOf(hash: number): Shard {
    return this.shards[hash >>> (32 - SHARD_BITS)];
  }
}
