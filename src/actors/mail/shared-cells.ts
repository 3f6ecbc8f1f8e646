/** How many batches can be on their way in shared memory. Pages that are never used take no room. */
export const SLOTS = 16;
/** The memory begins with a bit for each slot that is in use. */
const HEAD_BYTES = 8;

/** What a message carries in place of its numbers: their slot and count in one number or, with no slot free, a copy. */
export type SentCells = number | Float64Array;

/**
 * Memory in which one thread passes the numbers of its batches to one other. Copying them through the port costs a
 * twentieth of a busy core. Transferring them is no better: in a thread that has transferred a buffer, V8 checks
 * at every use of any typed array whether its buffer is gone.
 */
export class SharedCells {
  readonly memory: SharedArrayBuffer;
  private readonly inUse: Int32Array;
  private readonly cells: Float64Array;
  private readonly slotLength: number;

  constructor(memory: SharedArrayBuffer) {
    this.memory = memory;
    this.inUse = new Int32Array(memory, 0, 1);
    this.cells = new Float64Array(memory, HEAD_BYTES);
    this.slotLength = this.cells.length / SLOTS;
  }

  /** For batches of up to this many numbers. */
  static create(slotLength: number): SharedCells {
    return new SharedCells(
      new SharedArrayBuffer(HEAD_BYTES + SLOTS * slotLength * Float64Array.BYTES_PER_ELEMENT),
    );
  }

  /** The sender's side. It takes the lowest free slot, which is the likeliest to be in the processor's cache. */
  put(cells: Float64Array): SentCells {
    const inUse = Atomics.load(this.inUse, 0);
    const slot = 31 - Math.clz32(~inUse & (inUse + 1));
    if (slot === SLOTS) return cells.slice();
    Atomics.or(this.inUse, 0, 1 << slot);
    this.cells.set(cells, slot * this.slotLength);
    return cells.length * SLOTS + slot;
  }

  /** The receiver's side. The numbers stay as they are until `free`. */
  get(sent: SentCells): Float64Array {
    if (typeof sent !== 'number') return sent;
    const start = (sent % SLOTS) * this.slotLength;
    return this.cells.subarray(start, start + Math.floor(sent / SLOTS));
  }

  free(sent: SentCells): void {
    if (typeof sent === 'number') Atomics.and(this.inUse, 0, ~(1 << (sent % SLOTS)));
  }
}
