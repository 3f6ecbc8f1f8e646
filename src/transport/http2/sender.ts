import { httpDate } from '../date.js';
import { type Allowance, BYTES_PER_OVERHEAD } from './bounds.js';
import { HpackEncoder } from './hpack/encoder.js';
import type { Output } from './output.js';
import { DEFAULT_WINDOW, Flag, Frame, MAX_PAYLOAD, MAX_WINDOW } from './protocol.js';
import type { Body, Headers, Stream } from './stream.js';

/** Long bodies wait while the socket has yet to take this much, so that short answers are not stuck behind them. */
const BACKLOG_BYTES = 64 * 1024;

/** What is left of a part of a body. */
interface Blocked {
  bytes: Uint8Array;
  readonly last: boolean;
  readonly trailers: Headers | undefined;
  readonly done: (() => void) | undefined;
  /** Since any of it was sent. */
  stalledMillis: number;
}

/** Turns answers into frames, within the client's flow-control windows. Streams that have to wait take turns. */
export class Sender {
  readonly encoder: HpackEncoder;
  blockedBytes = 0;
  /** Since any data was sent, while some has been waiting. */
  stalledMillis = 0;
  private readonly output: Output;
  private readonly overhead: Allowance;
  private readonly ended: (stream: Stream) => void;
  private readonly blocked = new Map<Stream, Blocked>();
  private window = DEFAULT_WINDOW;
  private initialWindow = DEFAULT_WINDOW;

  /** `ended` is called when the last frame of an answer has been written. */
  constructor(output: Output, overhead: Allowance, ended: (stream: Stream) => void) {
    this.output = output;
    this.overhead = overhead;
    this.ended = ended;
    this.encoder = new HpackEncoder(output);
  }

  get blockedStreams(): number {
    return this.blocked.size;
  }

  /** A head, or with the status 0, trailers. */
  headers(stream: Stream, status: number, headers: Headers, last: boolean): void {
    const { output, encoder } = this;
    output.begin(Frame.headers, last ? Flag.endStream : 0, stream.id);
    encoder.begin();
    if (status > 0) encoder.status(status);
    for (let i = 0; i < headers.length; i += 2) encoder.field(headers[i], headers[i + 1]);
    if (status >= 200) encoder.field('date', httpDate());
    output.endHeaders(stream.id);
    if (last) this.ended(stream);
  }

  /** Without `done`, the bytes are not read after this returns. */
  data(stream: Stream, body: Body, last: boolean, trailers?: Headers, done?: () => void): void {
    const most = typeof body === 'string' ? body.length * 3 : body.length;
    // A body in parts must not outrun the socket, however small the parts.
    if (most <= this.room(stream) && (last || most === 0 || this.output.length < BACKLOG_BYTES)) {
      this.frame(stream, body, last, trailers);
      done?.();
      return;
    }
    const bytes = typeof body === 'string' || done === undefined ? Buffer.from(body) : body;
    const blocked = { bytes, last, trailers, done, stalledMillis: 0 };
    this.blockedBytes += bytes.length;
    this.blocked.set(stream, blocked);
    while (
      this.blocked.get(stream) === blocked &&
      this.output.length < BACKLOG_BYTES &&
      this.room(stream) > 0
    )
      this.advance(stream, blocked);
  }

  /** Sends what the windows and the socket now have room for. */
  sendBlocked(): void {
    if (this.blocked.size === 0) return;
    // A stream with more to send goes to the end of the map, where this loop meets it again.
    for (const [stream, blocked] of this.blocked) {
      if (this.window <= 0 || this.output.length >= BACKLOG_BYTES) return;
      if (this.room(stream) > 0) this.advance(stream, blocked);
    }
  }

  /** Widens a stream's window, or the connection's. Returns false if that makes it too large. */
  widen(stream: Stream | undefined, increment: number): boolean {
    if (stream === undefined) this.window += increment;
    else stream.sendCredit += increment;
    return (stream === undefined ? this.window : this.initialWindow + stream.sendCredit) <= MAX_WINDOW;
  }

  /** Returns false if that makes a window too large. */
  setInitialWindow(size: number, streams: Iterable<Stream>): boolean {
    this.initialWindow = size;
    for (const { sendCredit } of streams) if (size + sendCredit > MAX_WINDOW) return false;
    return true;
  }

  forget(stream: Stream): void {
    const blocked = this.blocked.size > 0 ? this.blocked.get(stream) : undefined;
    if (blocked === undefined) return;
    this.blockedBytes -= blocked.bytes.length;
    this.blocked.delete(stream);
  }

  /** Lets time pass, and returns the streams that have sent nothing for longer than the limit. */
  stalled(millis: number, limit: number): Stream[] {
    this.stalledMillis = this.blocked.size > 0 ? this.stalledMillis + millis : 0;
    const stalled: Stream[] = [];
    for (const [stream, blocked] of this.blocked) {
      blocked.stalledMillis += millis;
      if (blocked.stalledMillis > limit) stalled.push(stream);
    }
    return stalled;
  }

  /** How much the stream's next frame may hold. */
  private room(stream: Stream): number {
    return Math.max(0, Math.min(MAX_PAYLOAD, this.window, this.initialWindow + stream.sendCredit));
  }

  private advance(stream: Stream, blocked: Blocked): void {
    const part = blocked.bytes.subarray(0, this.room(stream));
    const whole = part.length === blocked.bytes.length;
    blocked.bytes = blocked.bytes.subarray(part.length);
    blocked.stalledMillis = 0;
    this.blockedBytes -= part.length;
    this.blocked.delete(stream);
    if (!whole) this.blocked.set(stream, blocked);
    this.frame(stream, part, whole && blocked.last, blocked.trailers);
    if (whole) blocked.done?.();
  }

  private frame(stream: Stream, body: Body, last: boolean, trailers: Headers | undefined): void {
    const { output } = this;
    output.begin(Frame.data, last && trailers === undefined ? Flag.endStream : 0, stream.id);
    if (typeof body === 'string') output.utf8(body);
    else output.bytes(body);
    const length = output.end();
    this.window -= length;
    stream.sendCredit -= length;
    this.stalledMillis = 0;
    if (length >= BYTES_PER_OVERHEAD) this.overhead.earn(Math.floor(length / BYTES_PER_OVERHEAD));
    if (!last) return;
    if (trailers === undefined) this.ended(stream);
    else this.headers(stream, 0, trailers, true);
  }
}
