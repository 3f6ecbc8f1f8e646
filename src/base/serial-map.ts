/**
 * A map for items whose ids count upwards, and most of which soon leave. A `Map` under such churn rebuilds its table
 * in the old heap again and again, and each dead table keeps young objects alive. Here an item lies in a ring, and
 * moves to a `Map` only if it is still there when the ids come round to its slot.
 */
export class SerialMap<T extends { readonly id: number }> {
  size = 0;
  private readonly ring: (T | undefined)[];
  private readonly older = new Map<number, T>();

  /** `slots` is a power of two. */
  constructor(slots: number) {
    this.ring = new Array<T | undefined>(slots).fill(undefined);
  }

  /** Its id must be new. */
  add(item: T): void {
    const slot = this.slotOf(item.id);
    const earlier = this.ring[slot];
    if (earlier !== undefined) this.older.set(earlier.id, earlier);
    this.ring[slot] = item;
    this.size++;
  }

  get(id: number): T | undefined {
    const item = this.ring[this.slotOf(id)];
    return item !== undefined && item.id === id ? item : this.older.get(id);
  }

  /** The item must be in the map. */
  delete(item: T): void {
    const slot = this.slotOf(item.id);
    if (this.ring[slot] === item) this.ring[slot] = undefined;
    else this.older.delete(item.id);
    this.size--;
  }

  /** A copy, in no set order. */
  values(): T[] {
    return this.size === 0 ? [] : [...this.older.values(), ...this.ring.filter((item) => item !== undefined)];
  }

  /** A copy, lowest id first. */
  inOrder(): T[] {
    return this.values().sort((a, b) => a.id - b.id);
  }

  private slotOf(id: number): number {
    return id & (this.ring.length - 1);
  }
}
