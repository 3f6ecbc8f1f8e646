import { type Instant, shiftBetween } from '../../base/clock.js';
import { namesGained, workerOf } from '../../base/owners.js';
import type { CheckHandlers } from '../checks/handlers.js';
import type { Changes } from '../keys/changes.js';
import type { MovableKeys } from '../keys/movable.js';
import type { PackedKeys } from '../keys/packed.js';
import type { SharedPasts } from '../keys/shared-pasts.js';
import type { Reading, Taken } from './calls.js';
import type { Page } from './page.js';

/** The parts of a worker that a checkpoint holds. */
export interface State {
  readonly keys: MovableKeys;
  readonly checks: CheckHandlers;
  readonly changes: Changes;
  readonly pasts: SharedPasts;
}

/** Whether another member has resumed a name from the page at a position. */
export function takenBy(notes: readonly Taken[]): (name: string, position: number) => boolean {
  const tests = notes.map(({ gain, upTo }) => ({ upTo, isGained: namesGained(gain) }));
  return (name, position) => tests.some(({ upTo, isGained }) => position <= upTo && isGained(name));
}

/** Merges a checkpoint into a worker. Pages come newest first, so the first word on each name is the one that counts. */
export class Reader {
  private readonly reading: Reading;
  private readonly state: State;
  private readonly isGained: ((name: string) => boolean) | undefined;
  private readonly isTaken: (name: string, position: number) => boolean;
  private readonly met = new Set<string>();
  /** By the seed of the writer's issuer. A grant is found in its window only if all its times are shifted alike. */
  private readonly shifts = new Map<number | undefined, number>();

  constructor(reading: Reading, state: State) {
    this.reading = reading;
    this.state = state;
    this.isGained = reading.gain && namesGained(reading.gain);
    this.isTaken = takenBy(reading.taken);
  }

  /** Returns the number of keys. */
  merge(page: Page, position: number, time: Instant): number {
    const { keys, checks, changes } = this.state;
    const from = this.reading.gain?.lost;
    const counts = (name: string): boolean => this.meet(name) && !this.isTaken(name, position);
    const isCurrent = (key: string): boolean =>
      from === undefined || !keys.wasGivenSince(key, from, page.time);
    const packed = only(page.packed, (key) => counts(key) && isCurrent(key));
    const open = page.checks?.filter(([id]) => counts(id)) ?? [];
    for (const name of page.gone ?? []) this.meet(name);

    const kept = page.pasts && new Set(packed.rows.map(([key]) => key));
    const pasts = page.pasts?.map((past) => ({
      ...past,
      packed: only(past.packed, (key) => !!kept?.has(key)),
    }));
    const shift = this.shiftFor(page, time);
    keys.add({ ...packed, from, pasts }, shift, time);
    checks.resume(open, shift, time);
    if (from !== undefined) {
      this.state.pasts.add({ member: from, position, packed });
      for (const [key] of packed.rows) changes.add(key);
    }
    return packed.rows.length;
  }

  /** True for a name of this worker, the first time. */
  private meet(name: string): boolean {
    const { met, reading } = this;
    if (workerOf(name, reading.workers) !== reading.worker || this.isGained?.(name) === false) return false;
    return met.size < met.add(name).size;
  }

  private shiftFor(page: Page, time: Instant): number {
    const writer = page.packed.issuers.at(-1)?.[0];
    const shift = this.shifts.get(writer) ?? shiftBetween(page.time, time);
    this.shifts.set(writer, shift);
    return shift;
  }
}

function only(packed: PackedKeys, isWanted: (key: string) => boolean): PackedKeys {
  return { ...packed, rows: packed.rows.filter(([key]) => isWanted(key)) };
}
