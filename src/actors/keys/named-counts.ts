import type { Instant } from '../../base/clock.js';
import { Concurrency } from '../../limits/concurrency.js';
import type { LimitDefinition } from '../../limits/definition.js';
import { createLimit, type LimitSpec, replaceLimit, sameSpec } from '../../limits/kinds.js';
import type { Limit } from '../../limits/limit.js';
import { noRoom } from '../no-room.js';
import type { Budgets } from '../settings.js';
import type { NamedState, NamedTake } from './calls.js';
import type { Packer, SavedLimit, Unpack } from './saved.js';

interface Count {
  spec: LimitSpec;
  limit: Limit;
}

const slotsOf = (count: Count | undefined): number =>
  count?.limit instanceof Concurrency ? count.limit.used : 0;

function stateOf(limit: Limit, time: Instant): NamedState {
  const remaining = limit.remaining(time);
  return { allowed: remaining > 0, used: limit.usage(time), remaining };
}

/** The throttles and slots of one key. Only those with something used are kept: the rest are the same as new. */
export class NamedCounts {
  private readonly counts = new Map<string, Count>();
  private readonly budgets: Budgets;

  constructor(budgets: Budgets) {
    this.budgets = budgets;
  }

  get empty(): boolean {
    return this.counts.size === 0;
  }

  peek(limits: LimitDefinition[], time: Instant): NamedState[] {
    return limits.map(({ id, spec }) => this.use(id, spec, time));
  }

  /** All or nothing. */
  take({ limits, holder }: NamedTake, time: Instant): NamedState[] {
    const before = this.peek(limits, time);
    if (!before.every(({ allowed }) => allowed)) return before;
    this.requireRoom(limits);
    return limits.map(({ id, spec }) => ({
      ...this.use(id, spec, time, (limit) => limit.take(1, time, holder)),
      allowed: true,
    }));
  }

  /** `limits` are as they were at the take, so they must not replace a definition that a count has met since. */
  undo({ limits, holder }: NamedTake, at: number, time: Instant): NamedState[] {
    return limits.map(({ id, spec: taken }) => {
      const spec = this.counts.get(id)?.spec ?? taken;
      return this.use(id, spec, time, (limit) => {
        if (spec.kind === taken.kind) limit.refund({ cost: 1, at, holder }, time);
      });
    });
  }

  /** Frees the holder's slots. */
  finish({ limits, holder }: NamedTake, time: Instant): void {
    const slots = limits.filter(({ spec }) => spec.kind === 'concurrency');
    this.undo({ limits: slots, holder }, time.now, time);
  }

  save(packer: Packer): [string, SavedLimit][] {
    return [...this.counts].map(([id, { spec, limit }]) => [id, packer.pack(spec, limit)]);
  }

  /** For one that is empty. */
  resume(saved: readonly [string, SavedLimit][], unpack: Unpack): void {
    for (const [id, limit] of saved) {
      const count = unpack(limit);
      this.counts.set(id, count);
      this.budgets.holds.add(slotsOf(count));
    }
    this.budgets.namedCounts.add(saved.length);
  }

  /** Drops the counts that have run out. */
  sweep(time: Instant): void {
    for (const [id, { spec }] of this.counts) this.use(id, spec, time);
  }

  clear(): void {
    for (const count of this.counts.values()) this.budgets.holds.add(-slotsOf(count));
    this.budgets.namedCounts.add(-this.counts.size);
    this.counts.clear();
  }

  private requireRoom(limits: LimitDefinition[]): void {
    const { holds, namedCounts } = this.budgets;
    if (holds.full && limits.some(({ spec }) => spec.kind === 'concurrency'))
      throw noRoom('slots are held', '--max-holds');
    if (namedCounts.full && limits.some(({ id }) => !this.counts.has(id)))
      throw noRoom('named counts are live', '--max-keys');
  }

  /** Brings a count up to the time and the definition, changes it, and keeps the books. */
  private use(id: string, spec: LimitSpec, time: Instant, change?: (limit: Limit) => void): NamedState {
    const kept = this.counts.get(id);
    const slotsBefore = slotsOf(kept);
    const count = kept ?? { spec, limit: createLimit(spec, time) };
    if (!sameSpec(count.spec, spec)) {
      count.limit =
        count.spec.kind === spec.kind ? replaceLimit(count.limit, spec, time) : createLimit(spec, time);
      count.spec = spec;
    }
    count.limit.advance(time);
    change?.(count.limit);
    const state = stateOf(count.limit, time);
    if (slotsOf(count) !== slotsBefore) this.budgets.holds.add(slotsOf(count) - slotsBefore);
    if (state.used > 0 && kept === undefined) {
      this.counts.set(id, count);
      this.budgets.namedCounts.add(1);
    } else if (state.used === 0 && this.counts.delete(id)) this.budgets.namedCounts.add(-1);
    return state;
  }
}
