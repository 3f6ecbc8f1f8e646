import type { Instant } from '../../base/clock.js';
import { carry } from '../../limits/carry.js';
import { Concurrency } from '../../limits/concurrency.js';
import { createLimit, type LimitSpec, sameSpec } from '../../limits/kinds.js';
import type { Limit, PackedCount, Taken } from '../../limits/limit.js';
import { noRoom } from '../no-room.js';
import type { KeyBudgets } from './budgets.js';

export type PackedNamedCount = [id: string, spec: LimitSpec, count: PackedCount];

interface NamedCount {
  readonly spec: LimitSpec;
  readonly limit: Limit;
  /** The slots that the budget knows of. */
  readonly held: number;
}

/** The counts of one key's named throttles and slots. Only those in use are kept: the rest are the same as new. */
export class NamedCounts {
  readonly counts = new Map<string, NamedCount>();
  private readonly budgets: KeyBudgets;

  constructor(budgets: KeyBudgets) {
    this.budgets = budgets;
  }

  get empty(): boolean {
    return this.counts.size === 0;
  }

  /** The count of a limit under a definition, up to the time. Under a new definition it is a copy, until it is kept. */
  under(id: string, spec: LimitSpec, time: Instant): Limit {
    const kept = this.counts.get(id);
    if (kept?.spec.kind !== spec.kind) return createLimit(spec, time);
    if (spec.kind !== 'token_bucket' || sameSpec(kept.spec, spec))
      return carry(kept.limit, kept.spec, spec, time);
    // Nothing tells when the definition changed: at any time since the last take. The end that leaves more room is
    // taken, since one definition or the other allows that, and so it matters not who looked in between.
    const lastTake = { now: Math.max(kept.limit.carry, kept.limit.start), wall: time.wall };
    const early = carry(kept.limit, kept.spec, spec, lastTake);
    early.advance(time);
    const late = carry(kept.limit, kept.spec, spec, time);
    return early.carriedUsage(time) < late.carriedUsage(time) ? early : late;
  }

  /** Stores a count, or drops it if nothing is used, and keeps the books. */
  keep(id: string, spec: LimitSpec, limit: Limit, time: Instant): void {
    const { counts, budgets } = this;
    const [heldBefore, sizeBefore] = [counts.get(id)?.held ?? 0, counts.size];
    const held = limit instanceof Concurrency ? limit.used : 0;
    if (limit.usage(time) > 0 || !limit.plain) counts.set(id, { spec, limit, held });
    else counts.delete(id);
    if (held !== heldBefore) budgets.holds.add(held - heldBefore);
    if (counts.size !== sizeBefore) budgets.namedCounts.add(counts.size - sizeBefore);
  }

  /** Gives back a take under `spec`, unless the limit has changed its type since. */
  refund(id: string, spec: LimitSpec, taken: Taken, time: Instant): void {
    const kept = this.counts.get(id);
    if (kept?.spec.kind !== spec.kind) return;
    kept.limit.advance(time);
    kept.limit.refund(taken, time);
    this.keep(id, kept.spec, kept.limit, time);
  }

  requireRoom(limits: readonly { id: string; spec: LimitSpec }[]): void {
    const { holds, namedCounts } = this.budgets;
    if (holds.full && limits.some(({ spec }) => spec.kind === 'concurrency'))
      throw noRoom('slots are held', '--max-holds');
    if (namedCounts.full && limits.some(({ id }) => !this.counts.has(id)))
      throw noRoom('named counts are live', '--max-keys');
  }

  /** Drops the counts that have run out. */
  sweep(time: Instant): void {
    for (const [id, { spec, limit }] of this.counts) {
      limit.advance(time);
      this.keep(id, spec, limit, time);
    }
  }

  clear(): void {
    for (const { held } of this.counts.values()) this.budgets.holds.add(-held);
    this.budgets.namedCounts.add(-this.counts.size);
    this.counts.clear();
  }

  pack(): PackedNamedCount[] {
    return [...this.counts].map(([id, { spec, limit }]) => [id, spec, limit.pack()]);
  }
}
