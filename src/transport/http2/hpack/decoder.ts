import { MAX_BLOCK_BYTES } from '../bounds.js';
import { Field } from '../field.js';
import { ConnectionError, DEFAULT_TABLE_BYTES, ErrorCode } from '../protocol.js';
import { decodedBound, decodeHuffman } from './huffman.js';
import { FIRST_DYNAMIC_INDEX, STATIC_TABLE } from './static-table.js';

const STATIC_FIELDS = STATIC_TABLE.map(([name, value]) => new Field(name, value));
const scratch = Buffer.allocUnsafeSlow(decodedBound(MAX_BLOCK_BYTES));

const fault = (what: string): ConnectionError =>
  new ConnectionError(ErrorCode.compression, `A header block ${what}.`);

export interface FieldSink {
  add(field: Field): void;
}

/** The latest value of a field as it was sent. nghttp2 never adds a path or a length to the table, however often it repeats. */
class Literal {
  field: Field | undefined = undefined;
  length = 0;
  private misses = 0;
  private readonly bytes = new Uint8Array(64);

  matches(bytes: Buffer, start: number, end: number): boolean {
    if (this.length > end - start) return false;
    for (let i = this.length - 1; i >= 0; i--) if (this.bytes[i] !== bytes[start + i]) return false;
    this.misses = 0;
    return true;
  }

  note(field: Field, bytes: Buffer, start: number, end: number): void {
    // A value that keeps changing is copied only now and then.
    this.misses = (this.misses + 1) % 64;
    if (this.misses > 2 || end - start > this.bytes.length) return;
    this.field = field;
    this.length = end - start;
    for (let i = 0; i < this.length; i++) this.bytes[i] = bytes[start + i];
  }
}

/** Reads the header blocks of one connection. A field from a table costs no new object, and is not checked again. */
export class HpackDecoder {
  /** The dynamic table, oldest first. */
  private readonly table: Field[] = [];
  /** By the static index of the name. A token is left out, as the time of a comparison would tell of it. */
  private readonly latest = new Array<Literal | undefined>(FIRST_DYNAMIC_INDEX).fill(undefined);
  private size = 0;
  private capacity = DEFAULT_TABLE_BYTES;
  private at = 0;

  decode(bytes: Buffer, start: number, end: number, sink: FieldSink): void {
    this.at = start;
    while (this.at < end && bytes[this.at] >>> 5 === 1) this.resize(this.integer(bytes, end, 31));
    while (this.at < end) {
      const first = bytes[this.at];
      if (first >= 128) sink.add(this.lookUp(this.integer(bytes, end, 127)));
      else if (first >= 64) sink.add(this.insert(this.literal(bytes, end, 63)));
      else if (first < 32) sink.add(this.literal(bytes, end, 15));
      else throw fault('resizes the table after a field');
    }
  }

  private literal(bytes: Buffer, end: number, mask: number): Field {
    const index = this.integer(bytes, end, mask);
    if (index === 0) return new Field(this.text(bytes, end), this.text(bytes, end));
    const { name, role } = this.lookUp(index);
    const start = this.at;
    const latest = index < FIRST_DYNAMIC_INDEX ? this.latest[index] : undefined;
    if (latest?.field !== undefined && latest.matches(bytes, start, end)) {
      this.at += latest.length;
      return latest.field;
    }
    const field = new Field(name, this.text(bytes, end), role);
    if (latest !== undefined) latest.note(field, bytes, start, this.at);
    else if (index < FIRST_DYNAMIC_INDEX && role !== 'other' && role !== 'authorization')
      this.latest[index] = new Literal();
    return field;
  }

  private lookUp(index: number): Field {
    const { table } = this;
    if (index === 0 || index >= FIRST_DYNAMIC_INDEX + table.length)
      throw fault('has an index that is not in the table');
    return index < FIRST_DYNAMIC_INDEX
      ? STATIC_FIELDS[index - 1]
      : table[table.length - 1 - index + FIRST_DYNAMIC_INDEX];
  }

  private insert(field: Field): Field {
    this.table.push(field);
    this.size += field.size;
    this.evict();
    return field;
  }

  private resize(capacity: number): void {
    if (capacity > DEFAULT_TABLE_BYTES) throw fault('asks for a larger table than is allowed');
    this.capacity = capacity;
    this.evict();
  }

  private evict(): void {
    while (this.size > this.capacity) this.size -= (this.table.shift() as Field).size;
  }

  /** `mask` has a one for each bit of the first byte that belongs to the number. */
  private integer(bytes: Buffer, end: number, mask: number): number {
    let value = bytes[this.at++] & mask;
    if (value < mask) return value;
    for (let shift = 0; shift < 28 && this.at < end; shift += 7) {
      const byte = bytes[this.at++];
      value += (byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw fault('has a number that is cut short or too large');
  }

  /** One character to a byte. */
  private text(bytes: Buffer, end: number): string {
    if (this.at >= end) throw fault('ends inside a field');
    const coded = bytes[this.at] >= 128;
    const length = this.integer(bytes, end, 127);
    const start = this.at;
    if (length > end - start) throw fault('ends inside a field');
    this.at += length;
    if (!coded) return bytes.toString('latin1', start, this.at);
    const decoded = decodeHuffman(bytes, start, this.at, scratch);
    if (decoded < 0) throw fault('has text that is not valid Huffman code');
    return scratch.toString('latin1', 0, decoded);
  }
}
