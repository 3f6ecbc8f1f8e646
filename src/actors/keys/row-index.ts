const MIN_SLOTS = 8;
const EMPTY = -1;

/**
 * Finds a key's row from the hash that has already picked its shard. A `Map` would hash the key a second time, which
 * was a fifth of a decision's time, and take twice the memory. It is a linear-probing table of (hash, row) pairs.
 */
export class RowIndex {
  private readonly keys: readonly string[];
  private pairs = new Int32Array(2 * MIN_SLOTS).fill(EMPTY);
  private mask = MIN_SLOTS - 1;
  private size = 0;

  /** `keys` has each row's key, and is kept in step by the caller. */
  constructor(keys: readonly string[]) {
    this.keys = keys;
  }

  /** -1 for a key that is not here. */
  rowOf(key: string, hash: number): number {
    return this.pairs[2 * this.slotOf(key, hash) + 1];
  }

  /** The keys whose hashes have `top` above their lowest `shift` bits. */
  keysUnder(top: number, shift: number): string[] {
    const { pairs } = this;
    const found: string[] = [];
    // The hash is tested first, as it seldom fits, while no processor can guess which slots are empty.
    for (let at = 0; at < pairs.length; at += 2)
      if (pairs[at] >>> shift === top && pairs[at + 1] !== EMPTY) found.push(this.keys[pairs[at + 1]]);
    return found;
  }

  /** Adds a key, or points it to another row. */
  set(key: string, hash: number, row: number): void {
    const at = 2 * this.slotOf(key, hash);
    if (this.pairs[at + 1] === EMPTY) this.size++;
    this.pairs[at] = hash;
    this.pairs[at + 1] = row;
    if (4 * this.size > 3 * this.mask) this.resize(2 * (this.mask + 1));
  }

  /** The key must be here. */
  delete(key: string, hash: number): void {
    const { pairs, mask } = this;
    let gap = this.slotOf(key, hash);
    // Each later pair of the run moves into the gap unless that would put it before its own home.
    for (let slot = (gap + 1) & mask; pairs[2 * slot + 1] !== EMPTY; slot = (slot + 1) & mask) {
      if (((slot - pairs[2 * slot]) & mask) < ((slot - gap) & mask)) continue;
      pairs[2 * gap] = pairs[2 * slot];
      pairs[2 * gap + 1] = pairs[2 * slot + 1];
      gap = slot;
    }
    pairs[2 * gap + 1] = EMPTY;
    if (8 * --this.size < mask && mask >= MIN_SLOTS) this.resize((mask + 1) / 2);
  }

  /** The key's slot, or the empty one where it would go. */
  private slotOf(key: string, hash: number): number {
    const { pairs, mask } = this;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const row = pairs[2 * slot + 1];
      if (row === EMPTY || (pairs[2 * slot] === hash && this.keys[row] === key)) return slot;
    }
  }

  private resize(slots: number): void {
    const old = this.pairs;
    const pairs = new Int32Array(2 * slots).fill(EMPTY);
    const mask = slots - 1;
    for (let at = 0; at < old.length; at += 2) {
      if (old[at + 1] === EMPTY) continue;
      let slot = old[at] & mask;
      while (pairs[2 * slot + 1] !== EMPTY) slot = (slot + 1) & mask;
      pairs[2 * slot] = old[at];
      pairs[2 * slot + 1] = old[at + 1];
    }
    this.pairs = pairs;
    this.mask = mask;
  }
}
