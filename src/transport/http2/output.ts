import { NO_BYTES } from '../bytes.js';
import { Flag, Frame, HEADER_BYTES, MAX_PAYLOAD } from './protocol.js';

const BUFFER_BYTES = 16 * 1024;
const MAX_SPARE = 64;
/** Up to this length, a loop copies faster than a call into Node. */
const SHORT = 48;

/** Buffers that are not in use, shared by a thread's connections so that a quiet one holds none. */
const spare: Buffer[] = [];

/** The frames that one connection has yet to send. A frame is written between `begin` and `end`. */
export class Output {
  length = 0;
  private buffer: Buffer = NO_BYTES;
  private lent: Buffer = NO_BYTES;
  private frameStart = 0;
  private readonly filled: () => void;

  /** `filled` is called as the first byte after a `take` is written. */
  constructor(filled: () => void) {
    this.filled = filled;
  }

  /** All that has been written. The bytes are the caller's until it calls `release`. */
  take(): Buffer {
    const bytes = this.buffer.subarray(0, this.length);
    this.lent = this.buffer;
    this.buffer = NO_BYTES;
    this.length = 0;
    return bytes;
  }

  release(): void {
    if (this.lent.length === BUFFER_BYTES && spare.length < MAX_SPARE) spare.push(this.lent);
    this.lent = NO_BYTES;
  }

  begin(type: number, flags: number, streamId: number): void {
    const at = this.reserve(HEADER_BYTES);
    const { buffer } = this;
    this.frameStart = at;
    buffer[at + 3] = type;
    buffer[at + 4] = flags;
    buffer[at + 5] = streamId >>> 24;
    buffer[at + 6] = streamId >>> 16;
    buffer[at + 7] = streamId >>> 8;
    buffer[at + 8] = streamId;
  }

  /** Returns the length of the payload. */
  end(): number {
    const { buffer, frameStart } = this;
    const length = this.length - frameStart - HEADER_BYTES;
    buffer[frameStart] = 0;
    buffer[frameStart + 1] = length >>> 8;
    buffer[frameStart + 2] = length;
    return length;
  }

  /** Ends a HEADERS frame, and goes on in CONTINUATION frames if its block is too long for one. */
  endHeaders(streamId: number): void {
    const payloadStart = this.frameStart + HEADER_BYTES;
    if (this.length - payloadStart > MAX_PAYLOAD) {
      const rest = Buffer.from(this.buffer.subarray(payloadStart + MAX_PAYLOAD, this.length));
      this.length = payloadStart + MAX_PAYLOAD;
      for (let at = 0; at < rest.length; at += MAX_PAYLOAD) {
        this.end();
        this.begin(Frame.continuation, 0, streamId);
        this.bytes(rest.subarray(at, at + MAX_PAYLOAD));
      }
    }
    this.buffer[this.frameStart + 4] |= Flag.endHeaders;
    this.end();
  }

  /** A whole frame whose payload is one number. */
  numberFrame(type: number, streamId: number, value: number): void {
    this.begin(type, 0, streamId);
    this.uint32(value);
    this.end();
  }

  byte(value: number): void {
    const at = this.reserve(1);
    this.buffer[at] = value;
  }

  uint32(value: number): void {
    const at = this.reserve(4);
    this.buffer.writeUInt32BE(value, at);
  }

  bytes(bytes: Uint8Array): void {
    const at = this.reserve(bytes.length);
    this.buffer.set(bytes, at);
  }

  latin1(text: string): void {
    const at = this.reserve(text.length);
    const { buffer } = this;
    if (text.length > SHORT) buffer.write(text, at, 'latin1');
    else for (let i = 0; i < text.length; i++) buffer[at + i] = text.charCodeAt(i);
  }

  utf8(text: string): void {
    const at = this.reserve(text.length * 3);
    const { buffer } = this;
    const { length } = text;
    let code = length > SHORT ? 128 : 0;
    for (let i = 0; i < length && code < 128; i++) {
      code = text.charCodeAt(i);
      buffer[at + i] = code;
    }
    this.length = at + (code < 128 ? length : buffer.write(text, at));
  }

  /** Adds this many bytes, and returns where they begin. */
  private reserve(count: number): number {
    const at = this.length;
    if (at + count > this.buffer.length) this.grow(at + count);
    this.length = at + count;
    return at;
  }

  private grow(needed: number): void {
    const old = this.buffer;
    this.buffer =
      needed <= BUFFER_BYTES
        ? (spare.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES))
        : Buffer.allocUnsafeSlow(2 * needed);
    if (old === NO_BYTES) this.filled();
    else old.copy(this.buffer, 0, 0, this.length);
  }
}
