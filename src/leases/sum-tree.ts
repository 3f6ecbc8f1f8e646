import { mix } from '../base/hash.js';

/** An item of a `SumTree`. The fields after `value` are the tree's own. */
export class Entry<T> {
  readonly key: number;
  readonly amount: number;
  readonly weight: number;
  readonly value: T;
  /** Orders equal keys. */
  readonly serial: number;
  /** A parent's is at least its children's, which keeps the tree shallow whatever the keys are. */
  readonly rank: number;
  left: Entry<T> | undefined = undefined;
  right: Entry<T> | undefined = undefined;
  /** Of this entry and all under it. */
  amounts: number;
  weights: number;

  constructor(key: number, amount: number, weight: number, value: T, serial: number) {
    this.key = key;
    this.amount = amount;
    this.weight = weight;
    this.value = value;
    this.serial = serial;
    this.rank = mix(0x5eed, serial) >> 2;
    this.amounts = amount;
    this.weights = weight;
  }
}

type Branch<T> = Entry<T> | undefined;

/** The sums on either side of a point in the order of the keys. */
export interface Division {
  lowAmount: number;
  lowWeight: number;
  highAmount: number;
  highWeight: number;
}

const precedes = <T>(a: Entry<T>, b: Entry<T>): boolean =>
  a.key < b.key || (a.key === b.key && a.serial < b.serial);

function summed<T>(entry: Entry<T>): Entry<T> {
  const { left, right } = entry;
  entry.amounts = (left?.amounts ?? 0) + entry.amount + (right?.amounts ?? 0);
  entry.weights = (left?.weights ?? 0) + entry.weight + (right?.weights ?? 0);
  return entry;
}

function withEntry<T>(top: Branch<T>, entry: Entry<T>): Entry<T> {
  if (top === undefined) return entry;
  if (precedes(entry, top)) {
    const left = withEntry(top.left, entry);
    top.left = left;
    if (left.rank <= top.rank) return summed(top);
    top.left = left.right;
    left.right = summed(top);
    return summed(left);
  }
  const right = withEntry(top.right, entry);
  top.right = right;
  if (right.rank <= top.rank) return summed(top);
  top.right = right.left;
  right.left = summed(top);
  return summed(right);
}

function joined<T>(low: Branch<T>, high: Branch<T>): Branch<T> {
  if (low === undefined || high === undefined) return low ?? high;
  if (low.rank > high.rank) {
    low.right = joined(low.right, high);
    return summed(low);
  }
  high.left = joined(low, high.left);
  return summed(high);
}

function withoutEntry<T>(top: Branch<T>, entry: Entry<T>): Branch<T> {
  if (top === undefined) return undefined;
  if (top === entry) return joined(top.left, top.right);
  if (precedes(entry, top)) top.left = withoutEntry(top.left, entry);
  else top.right = withoutEntry(top.right, entry);
  return summed(top);
}

/**
 * Entries in the order of their keys, with sums of their amounts and weights, all in O(log n): a treap. Every sum is
 * added up afresh from its parts and nothing is ever subtracted, so an entry that has left leaves no rounding behind.
 */
export class SumTree<T> {
  private root: Branch<T> = undefined;
  private added = 0;

  get amount(): number {
    return this.root?.amounts ?? 0;
  }

  get weight(): number {
    return this.root?.weights ?? 0;
  }

  add(key: number, amount: number, weight: number, value: T): Entry<T> {
    const entry = new Entry(key, amount, weight, value, this.added++);
    this.root = withEntry(this.root, entry);
    return entry;
  }

  remove(entry: Entry<T>): void {
    this.root = withoutEntry(this.root, entry);
  }

  first(): Entry<T> | undefined {
    let entry = this.root;
    while (entry?.left !== undefined) entry = entry.left;
    return entry;
  }

  /**
   * Divides after the last entry that `isLow`, which must hold for a prefix of the entries. It is given an entry's
   * key, the amount up to and including that entry, and the weight after it.
   */
  divide(isLow: (key: number, amountSoFar: number, weightAfter: number) => boolean): Division {
    const sums = { lowAmount: 0, lowWeight: 0, highAmount: 0, highWeight: 0 };
    for (let entry = this.root; entry !== undefined; ) {
      const { left, right }: Entry<T> = entry;
      const amountSoFar = sums.lowAmount + (left?.amounts ?? 0) + entry.amount;
      const weightAfter = sums.highWeight + (right?.weights ?? 0);
      if (isLow(entry.key, amountSoFar, weightAfter)) {
        sums.lowAmount = amountSoFar;
        sums.lowWeight += (left?.weights ?? 0) + entry.weight;
        entry = right;
      } else {
        sums.highAmount += entry.amount + (right?.amounts ?? 0);
        sums.highWeight = weightAfter + entry.weight;
        entry = left;
      }
    }
    return sums;
  }
}
