/**
 * A bound on how many of something exist, shared by threads. Cell 0 is the total and cell `1 + share` is one
 * thread's part of it, so that the part of a thread that dies can be written off.
 */
export class Budget {
  readonly max: number;
  private readonly cells: Int32Array;
  private readonly own: number;

  constructor(max: number, memory: SharedArrayBuffer = Budget.memoryFor(1), share = 0) {
    this.max = max;
    this.cells = new Int32Array(memory);
    this.own = 1 + share;
  }

  static memoryFor(shares: number): SharedArrayBuffer {
    return new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT * (1 + shares));
  }

  get used(): number {
    return Atomics.load(this.cells, 0);
  }

  get full(): boolean {
    return this.used >= this.max;
  }

  /** Takes one if there is room. */
  claim(): boolean {
    if (this.full) return false;
    if (this.add(1) <= this.max) return true;
    this.add(-1);
    return false;
  }

  /** Counts `amount` more, or fewer, whatever the bound, and returns the total. */
  add(amount: number): number {
    this.cells[this.own] += amount;
    return Atomics.add(this.cells, 0, amount) + amount;
  }

  writeOff(): void {
    this.add(-this.cells[this.own]);
  }
}
