import { small } from '../../base/small.js';
import type { Counter } from '../../limits/limit.js';

const START = 0;
const USED = 1;
const CARRY = 2;
const CELLS = 3;
const PAGE_BITS = 10;
const PAGE_ENTRIES = 2 ** PAGE_BITS;

const placeOf = (entry: number): number => (entry & (PAGE_ENTRIES - 1)) * CELLS;

/** The second and later rates of sleeping keys, each key's as a linked list of entries of 28 bytes. Entry 0 ends a list. */
export class CounterPool {
  private pages: Float64Array[] = [];
  /** For each entry of each page, the next in its list. */
  private links: Int32Array[] = [];
  private firstFree = 0;
  private firstUnused = 1;
  private inUse = 0;

  /** Reads the list that begins at `head` into `counters[1]` to `counters[count - 1]`. */
  load(head: number, counters: readonly Counter[], count: number): void {
    for (let i = 1, entry = head; i < count; i++) {
      const cells = this.pages[entry >> PAGE_BITS];
      const at = placeOf(entry);
      counters[i].start = cells[at + START];
      counters[i].used = small(cells[at + USED]);
      counters[i].carry = cells[at + CARRY];
      entry = this.nextOf(entry);
    }
  }

  /** The reverse. The list grows or shrinks to fit; returns its head. */
  store(head: number, counters: readonly Counter[], count: number): number {
    if (count === 1) {
      this.free(head);
      return 0;
    }
    const first = head || this.allocate();
    for (let i = 1, entry = first; i < count; i++) {
      const cells = this.pages[entry >> PAGE_BITS];
      const at = placeOf(entry);
      cells[at + START] = counters[i].start;
      cells[at + USED] = counters[i].used;
      cells[at + CARRY] = counters[i].carry;
      const before = this.nextOf(entry);
      const next = i === count - 1 ? 0 : before || this.allocate();
      this.link(entry, next);
      if (next === 0) this.free(before);
      entry = next;
    }
    return first;
  }

  /** The pages go once no entry is in use. */
  free(head: number): void {
    if (head === 0) return;
    for (let entry = head; entry !== 0; this.inUse--) {
      const next = this.nextOf(entry);
      this.link(entry, this.firstFree);
      this.firstFree = entry;
      entry = next;
    }
    if (this.inUse > 0) return;
    this.pages = [];
    this.links = [];
    this.firstFree = 0;
    this.firstUnused = 1;
  }

  private allocate(): number {
    const entry = this.firstFree || this.firstUnused++;
    this.pages[entry >> PAGE_BITS] ??= new Float64Array(PAGE_ENTRIES * CELLS);
    this.links[entry >> PAGE_BITS] ??= new Int32Array(PAGE_ENTRIES);
    this.firstFree = this.nextOf(entry);
    this.link(entry, 0);
    this.inUse++;
    return entry;
  }

  private nextOf(entry: number): number {
    return this.links[entry >> PAGE_BITS][entry & (PAGE_ENTRIES - 1)];
  }

  private link(entry: number, next: number): void {
    this.links[entry >> PAGE_BITS][entry & (PAGE_ENTRIES - 1)] = next;
  }
}
