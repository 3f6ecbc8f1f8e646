import type { Output } from '../output.js';
import { DEFAULT_TABLE_BYTES } from '../protocol.js';
import { FIRST_DYNAMIC_INDEX, STATIC_TABLE, sizeOf } from './static-table.js';

const STATUS_200 = 0x88;

/** What is known of a header name. Only its newest entry in the client's table is ever referred to. */
class Name {
  readonly spelling: string;
  readonly lowered: string;
  /** 0 if it has none. */
  readonly staticIndex: number;
  /** The entry's value, and how many entries and bytes were added before it. */
  value = '';
  entriesBefore = 0;
  bytesBefore = -Infinity;
  /** The latest value that was sent in full. */
  latest = '';
  /** The name that followed it last time, and most likely will again. */
  next: Name | undefined = undefined;

  constructor(name: string) {
    this.spelling = name;
    this.lowered = name.toLowerCase();
    this.staticIndex = STATIC_TABLE.findIndex(([known]) => known === this.lowered) + 1;
  }
}

/**
 * Writes the header blocks of one connection, without Huffman code. A value goes into the table when it comes twice
 * in a row, so one that differs in every answer pushes nothing out. The table itself is not kept: it drops its
 * oldest entries first, so an entry is still there if it fits together with all that were added after it.
 */
export class HpackEncoder {
  private readonly output: Output;
  /** By the name as handlers spell it. Names come from Weir's own code, so there are few. */
  private readonly names = new Map<string, Name>();
  private previous = new Name('');
  private capacity = DEFAULT_TABLE_BYTES;
  private resized = false;
  private entries = 0;
  private bytes = 0;

  constructor(output: Output) {
    this.output = output;
  }

  /** Follows the client's SETTINGS_HEADER_TABLE_SIZE. */
  limit(bytes: number): void {
    const capacity = Math.min(bytes, DEFAULT_TABLE_BYTES);
    if (capacity === this.capacity) return;
    this.capacity = capacity;
    this.resized = true;
  }

  /** Comes first in every block. After a change of size it empties the table, which suits any sizes in between. */
  begin(): void {
    if (!this.resized) return;
    this.resized = false;
    this.names.clear();
    this.previous = new Name('');
    this.integer(0x20, 31, 0);
    if (this.capacity > 0) this.integer(0x20, 31, this.capacity);
  }

  status(status: number): void {
    if (status === 200) this.output.byte(STATUS_200);
    else this.field(':status', String(status));
  }

  field(spelling: string, value: string): void {
    const { next } = this.previous;
    const name = next !== undefined && next.spelling === spelling ? next : this.find(spelling);
    this.previous = name;
    const held = this.bytes - name.bytesBefore <= this.capacity;
    const index = held ? FIRST_DYNAMIC_INDEX + this.entries - 1 - name.entriesBefore : name.staticIndex;
    if (held && value === name.value) this.integer(0x80, 127, index);
    else this.literal(name, index, value, !held || value === name.latest);
  }

  private literal(name: Name, index: number, value: string, adds: boolean): void {
    if (adds) {
      name.value = value;
      name.entriesBefore = this.entries++;
      name.bytesBefore = this.bytes;
      this.bytes += sizeOf(name.lowered, value);
      this.integer(0x40, 63, index);
    } else this.integer(0, 15, index);
    name.latest = value;
    if (index === 0) this.text(name.lowered);
    this.text(value);
  }

  private find(spelling: string): Name {
    const name = this.names.get(spelling) ?? new Name(spelling);
    this.previous.next = name;
    this.names.set(spelling, name);
    return name;
  }

  private text(text: string): void {
    this.integer(0, 127, text.length);
    this.output.latin1(text);
  }

  private integer(pattern: number, mask: number, value: number): void {
    const { output } = this;
    output.byte(pattern | Math.min(value, mask));
    if (value < mask) return;
    let rest = value - mask;
    for (; rest >= 128; rest >>>= 7) output.byte(128 | (rest & 127));
    output.byte(rest);
  }
}
