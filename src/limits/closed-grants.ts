import type { Budget } from '../base/budget.js';

/** The most releases and settlements that one key remembers. */
export const MAX_CLOSED_GRANTS = 10_000;
/** A key that remembers fewer may overdraw the budget by a quarter, so that busy keys do not leave it none. */
const FEW_GRANTS = 32;
/** How long a grant can be settled. */
export const SETTLE_MILLIS = 3_600_000;

/** The floor and its end, then the id and end of each entry, and last `settledUntil` if it is set. */
export type PackedClosedGrants = number[];

interface Numbered {
  readonly serial: number;
  /** 30 bits. */
  readonly check: number;
}

/**
 * An owner and its stand-in may give two grants of a key the same serial. So an entry's id is the serial plus a
 * fraction made from the check, which stays clear of 0 and 1 however it is rounded.
 */
const idOf = ({ serial, check }: Numbered): number => serial + 0.25 + check / 2 ** 31;

/** The grants of one key that were released or settled, so that neither happens twice. */
export class ClosedGrants {
  /** Until when each is remembered, by its id, in the order in which they were closed. */
  private readonly entries = new Map<number, number>();
  /** Out of room, the oldest entry is forgotten. It and every grant before it are then shut out: the safe side. */
  private floor = 0;
  private floorUntil = 0;
  /** Until when a settled grant may be counted, if that is for longer than it is remembered; else 0. */
  private settledUntil = 0;
  /** Before this time there is nothing to prune. */
  private nextEnd = Infinity;
  private readonly budget: Budget;

  constructor(budget: Budget) {
    this.budget = budget;
  }

  get empty(): boolean {
    return this.entries.size === 0 && this.floor === 0 && this.settledUntil === 0;
  }

  /** A stored entry may have the bare serial as its id. */
  has(grant: Numbered): boolean {
    return this.entries.has(idOf(grant)) || this.entries.has(grant.serial);
  }

  /** Whether a grant of this age may have been closed and then forgotten. */
  shutsOut(serial: number, ageMillis: number): boolean {
    return serial < this.floor || (this.settledUntil > 0 && ageMillis >= SETTLE_MILLIS);
  }

  /** A settlement takes room for an hour, even if its grant is counted for a year. */
  addSettled(grant: Numbered, now: number, millisCounted: number): void {
    this.add(grant, now + SETTLE_MILLIS);
    if (millisCounted > SETTLE_MILLIS) this.settledUntil = Math.max(this.settledUntil, now + millisCounted);
  }

  add(grant: Numbered, until: number): void {
    this.remember(idOf(grant), until);
  }

  prune(now: number): void {
    if (now >= this.floorUntil) this.floor = 0;
    if (now >= this.settledUntil) this.settledUntil = 0;
    if (now < this.nextEnd) return;
    this.nextEnd = Infinity;
    for (const [id, until] of this.entries) {
      if (until > now) {
        this.nextEnd = until;
        return;
      }
      this.entries.delete(id);
      this.budget.add(-1);
    }
  }

  clear(): void {
    this.budget.add(-this.entries.size);
    this.entries.clear();
    this.settledUntil = 0;
    this.floor = 0;
  }

  pack(): PackedClosedGrants {
    const packed = [this.floor, this.floorUntil, ...[...this.entries].flat()];
    if (this.settledUntil > 0) packed.push(this.settledUntil);
    return packed;
  }

  merge(packed: PackedClosedGrants, shift: number): void {
    this.raiseFloor(packed[0], packed[1] + shift);
    let at = 2;
    for (; at + 1 < packed.length; at += 2) this.remember(packed[at], packed[at + 1] + shift);
    if (at < packed.length) this.settledUntil = Math.max(this.settledUntil, packed[at] + shift);
  }

  private remember(id: number, until: number): void {
    const { entries, budget } = this;
    if (entries.has(id)) return;
    const room = entries.size < FEW_GRANTS ? 1.25 * budget.max : budget.max;
    const full = entries.size >= MAX_CLOSED_GRANTS || budget.used >= room;
    entries.set(id, until);
    this.nextEnd = Math.min(this.nextEnd, until);
    if (full) {
      const [[oldest, oldestUntil]] = entries;
      entries.delete(oldest);
      this.raiseFloor(Math.floor(oldest) + 1, oldestUntil);
    } else budget.add(1);
  }

  private raiseFloor(floor: number, until: number): void {
    this.floor = Math.max(this.floor, floor);
    this.floorUntil = Math.max(this.floorUntil, until);
  }
}
