import { Scratch } from '../base/scratch.js';

// Protobuf's wire format, for the few gRPC methods where the generated code would cost more than the decision.

/** A tag is a field's number times 8, plus one of these. */
export const Wire = { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 } as const;
export const tagOf = (field: number, wire: number): number => field * 8 + wire;

/** Up to this length, a loop is faster than a call into Node. */
const SHORT = 40;
const UNREADABLE = new Error('it is cut short, or is not what this reader takes');

/** Reads one message. It throws at anything that is damaged, at a number above 2^53, and at text that is not UTF-8. */
export class Reader {
  protected readonly bytes: Buffer;
  protected at = 0;
  protected end: number;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.end = bytes.length;
  }

  /** The next field's tag, or 0 at the end of the message. */
  tag(): number {
    if (this.at === this.end) return 0;
    const tag = this.uint();
    if (tag < 8) throw UNREADABLE;
    return tag;
  }

  uint(): number {
    let value = 0;
    for (let scale = 1; this.at < this.end && scale <= 2 ** 49; scale *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
      if (value > Number.MAX_SAFE_INTEGER) break;
      if (byte < 128) return value;
    }
    throw UNREADABLE;
  }

  double(): number {
    return this.bytes.readDoubleLE(this.pass(8));
  }

  string(): string {
    const start = this.pass(this.uint());
    const text = this.bytes.toString('utf8', start, this.at);
    if (text.includes('\ufffd') && !Buffer.from(text).equals(this.bytes.subarray(start, this.at)))
      throw UNREADABLE;
    return text;
  }

  /** Goes into a field that is a message. Once `tag` has given 0, pass the result to `leave`. */
  enter(): number {
    const outer = this.end;
    const start = this.pass(this.uint());
    this.end = this.at;
    this.at = start;
    return outer;
  }

  leave(outer: number): void {
    this.at = this.end;
    this.end = outer;
  }

  /** Returns where the bytes begin. */
  protected pass(count: number): number {
    const { at } = this;
    if (count > this.end - at) throw UNREADABLE;
    this.at = at + count;
    return at;
  }
}

/** Writes one message at a time, with fields numbered below 16. It leaves no field out, whatever its value. */
export class Writer {
  private readonly scratch = new Scratch(1024);
  private bytes = this.scratch.bytes;
  private at = 0;

  /** Begins a new message. */
  reset(): this {
    this.at = 0;
    this.bytes = this.scratch.bytes;
    return this;
  }

  /** The message. Its bytes last until the next is begun. */
  finish(): Buffer {
    return this.bytes === this.scratch.bytes ? this.scratch.view(this.at) : this.bytes.subarray(0, this.at);
  }

  /** Any whole number, an enum's value, or 0 or 1 for a bool. */
  int(field: number, value: number): void {
    this.open(field, Wire.varint, 10);
    if (value >= 0) this.varint(value);
    else {
      let rest = BigInt.asUintN(64, BigInt(value));
      for (; rest > 1n; rest >>= 7n) this.bytes[this.at++] = 128 | Number(rest & 127n);
      this.bytes[this.at++] = 1;
    }
  }

  double(field: number, value: number): void {
    this.open(field, Wire.fixed64, 8);
    this.at = this.bytes.writeDoubleLE(value, this.at);
  }

  string(field: number, text: string): void {
    const start = this.enter(field, text.length * 3);
    const { bytes } = this;
    let i = 0;
    if (text.length <= SHORT)
      for (; i < text.length && text.charCodeAt(i) < 128; i++) bytes[start + i] = text.charCodeAt(i);
    this.at = start + (i === text.length ? i : bytes.write(text, start));
    this.leave(start);
  }

  /** Fields that were encoded earlier. */
  encoded(fields: Uint8Array): void {
    this.reserve(fields.length);
    const { bytes, at } = this;
    if (fields.length > SHORT) bytes.set(fields, at);
    else for (let i = 0; i < fields.length; i++) bytes[at + i] = fields[i];
    this.at += fields.length;
  }

  /** Begins a field that is a message. After its fields, pass the result to `leave`. */
  enter(field: number, room = 0): number {
    this.open(field, Wire.bytes, 1 + room);
    return ++this.at;
  }

  leave(start: number): void {
    const length = this.at - start;
    if (length < 128) {
      this.bytes[start - 1] = length;
      return;
    }
    // One byte was left for the length, and it needs more.
    const more = Math.floor((31 - Math.clz32(length)) / 7);
    this.reserve(more);
    this.bytes.copyWithin(start + more, start, this.at);
    this.at = start - 1;
    this.varint(length);
    this.at += length;
  }

  private open(field: number, wire: number, room: number): void {
    this.reserve(1 + room);
    this.bytes[this.at++] = tagOf(field, wire);
  }

  private varint(value: number): void {
    const { bytes } = this;
    let rest = value;
    for (; rest > 0x7fffffff; rest = Math.floor(rest / 128)) bytes[this.at++] = 128 | (rest % 128);
    for (; rest >= 128; rest >>>= 7) bytes[this.at++] = 128 | (rest & 127);
    bytes[this.at++] = rest;
  }

  private reserve(count: number): void {
    if (this.at + count > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * (this.at + count));
  }
}
