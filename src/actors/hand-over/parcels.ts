import { type Instant, shiftBetween } from '../../base/clock.js';
import { workerOf } from '../../base/owners.js';
import { Outcome, type Reply } from '../../limits/verdict.js';
import type { Parcels } from './calls.js';

/** No parcel takes this long to come, so one that seems to is from an instance whose wall clock differs. */
const SKEW_MILLIS = 1000;

/** How many names a walk gives at a time. */
const STEP_NAMES = 100;

/** A kind of state that follows its name from one instance to another. `Packed` survives JSON. */
export interface Movable<Packed = unknown> {
  /** Every name that has state, a thousand or so at a time. Names may come and go between pages. */
  namePages(): Iterable<string[]>;
  /** Packs the state of these names and forgets it; undefined if they have none. Waiters are told `moved`, in order. */
  remove(names: readonly string[], time: Instant): Packed | undefined;
  /** Adds to what is here, and returns the number of names. `shift` turns the giver's monotonic times into ours. */
  merge(packed: Packed, shift: number, time: Instant): number;
}

export interface Movables {
  readonly keys: Movable;
  readonly checks: Movable;
}

/** How many waiters are following each key that had any. */
type WaiterCounts = [key: string, count: number][];

interface Parcel {
  /** The giver's epoch and clock. */
  readonly epoch: string;
  readonly time: Instant;
  readonly keys?: unknown;
  readonly checks?: unknown;
  readonly waiters: WaiterCounts;
}

/** Takes a worker's state out as parcels, and puts those of other instances in. */
export class Packer {
  private readonly state: Movables;
  private readonly sentOn = new Map<string, number>();
  /** By the giver's epoch. A grant is found in its window only if all of one giver's times are shifted alike. */
  private readonly shifts = new Map<string, number>();

  constructor(state: Movables) {
    this.state = state;
  }

  *namePages(): Generator<string[], undefined> {
    for (const kind of [this.state.keys, this.state.checks]) {
      for (const names of kind.namePages())
        for (let at = 0; at < names.length; at += STEP_NAMES) yield names.slice(at, at + STEP_NAMES);
    }
  }

  /** A waiter's reply, which gives its place in the queue, from 1, as the `serial` of a `moved`. */
  numbering(key: string, reply: Reply): Reply {
    return (verdict) => {
      if (verdict.outcome === Outcome.moved) {
        verdict.serial = (this.sentOn.get(key) ?? 0) + 1;
        this.sentOn.set(key, verdict.serial);
      }
      reply(verdict);
    };
  }

  /** For a receiver with this many workers. */
  pack(names: readonly string[], workers: number, epoch: string, time: Instant): Parcels {
    const shares = Array.from({ length: workers }, (): string[] => []);
    for (const name of names) shares[workerOf(name, workers)].push(name);
    return shares.map((share) => {
      this.sentOn.clear();
      const [keys, checks] = [this.state.keys.remove(share, time), this.state.checks.remove(share, time)];
      if (keys === undefined && checks === undefined && this.sentOn.size === 0) return null;
      return JSON.stringify({ epoch, time, keys, checks, waiters: [...this.sentOn] } satisfies Parcel);
    });
  }

  unpack(text: string, time: Instant): { keys: number; waiters: WaiterCounts } {
    const parcel = JSON.parse(text) as Parcel;
    const shift = this.shifts.get(parcel.epoch) ?? shiftFrom(parcel.time, time);
    this.shifts.set(parcel.epoch, shift);
    if (parcel.checks !== undefined) this.state.checks.merge(parcel.checks, shift, time);
    const keys = parcel.keys === undefined ? 0 : this.state.keys.merge(parcel.keys, shift, time);
    return { keys, waiters: parcel.waiters };
  }

  /** For when no more parcels come from the epochs heard of so far. */
  forgetGivers(): void {
    this.shifts.clear();
  }
}

/** Where the wall clocks differ, no time has passed, so that no window ends early. */
function shiftFrom(sent: Instant, present: Instant): number {
  return present.wall - sent.wall < SKEW_MILLIS ? shiftBetween(sent, present) : present.now - sent.now;
}
