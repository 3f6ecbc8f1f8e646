import { SerialMap } from '../../base/serial-map.js';
import { NO_BYTES } from '../bytes.js';
import {
  type Allowance,
  CONNECTION_WINDOW,
  MAX_BLOCKED_BYTES,
  MAX_STREAMS,
  OVERHEAD_PER_ANSWER,
  overheadAllowance,
  resetAllowance,
  SMALL_DATA_BYTES,
  STREAM_WINDOW,
} from './bounds.js';
import type { Output } from './output.js';
import { ConnectionError, ErrorCode, Frame, MAX_PAYLOAD, protocolError } from './protocol.js';
import type { RequestHead } from './request-head.js';
import { Sender } from './sender.js';
import { type Body, type Headers, type Responder, Stream } from './stream.js';

/** Only odd ids are used, so this has room for the latest 128 streams. */
const STREAM_SLOTS = 256;
/** A client that is still sending when its answer ends gets a whole tick to finish, as some take a reset for a failure. */
const LINGER_TICKS = 2;

/** What the connections of one thread share. */
export interface StreamHost {
  /** How many more streams may be open. */
  streamsLeft: number;
  serve(stream: Stream): void;
  /** Hears of a fault in Weir itself, which ends one connection at most. */
  onFault(error: unknown): void;
}

/** The streams of one connection: their states, and the windows for what the client sends on them. */
export class Streams implements Responder {
  readonly remoteAddress: string | undefined;
  readonly open = new SerialMap<Stream>(STREAM_SLOTS);
  readonly resets: Allowance = resetAllowance();
  readonly overhead: Allowance = overheadAllowance();
  readonly sender: Sender;
  /** The highest id that the client has used. */
  lastId = 0;
  /** Set once the client has been told that streams after `lastId` are not served. */
  refusing = false;
  private readonly output: Output;
  private readonly host: StreamHost;
  /** The latest streams that were reset from this end. Frames that were already on their way for them are no fault. */
  private readonly abandoned = new Set<number>();
  private receiveWindow = CONNECTION_WINDOW;

  constructor(output: Output, host: StreamHost, remoteAddress: string | undefined) {
    this.output = output;
    this.host = host;
    this.remoteAddress = remoteAddress;
    this.sender = new Sender(output, this.overhead, (stream) => this.answered(stream));
  }

  /** If not, some request still waits for its answer, and must not lose its place for another's window. */
  get areAllBlocked(): boolean {
    return this.sender.blockedStreams === this.open.size;
  }

  onHeaders(id: number, head: RequestHead, last: boolean, circular: boolean): void {
    if ((id & 1) === 0) throw protocolError('A client must give its streams odd numbers.');
    if (id <= this.lastId) {
      this.onTrailers(id, last && !circular && head.isTrailers);
      return;
    }
    this.lastId = id;
    const stream = new Stream(id, head, this, last);
    if (circular || !(head.tooLarge || (head.isRequest && stream.count(0, last))))
      this.reject(id, ErrorCode.protocol);
    else if (!this.hasRoom() || head.method === 'CONNECT') this.reject(id, ErrorCode.refusedStream);
    else {
      if (head.tooLarge) this.resets.spend(2);
      this.open.add(stream);
      this.host.streamsLeft--;
      this.host.serve(stream);
    }
  }

  onData(id: number, bytes: Buffer, start: number, end: number, last: boolean, padding: number): void {
    const stream = this.find(id);
    const length = end - start;
    if (length < SMALL_DATA_BYTES && (!last || stream === undefined)) this.overhead.spend();
    // The connection's window is given back at once, so that a body that is not being read holds up no other.
    this.receiveWindow -= length + padding;
    if (this.receiveWindow < CONNECTION_WINDOW / 2) {
      this.output.numberFrame(Frame.windowUpdate, 0, CONNECTION_WINDOW - this.receiveWindow);
      this.receiveWindow = CONNECTION_WINDOW;
    }
    if (stream === undefined || stream.requestEnded) this.reject(id, ErrorCode.streamClosed);
    else if (length + padding > stream.receiveWindow) this.reject(id, ErrorCode.flowControl);
    else {
      stream.receiveWindow -= length + padding;
      this.deliver(stream, bytes, start, end, last);
    }
  }

  onReset(id: number): void {
    const stream = this.find(id);
    if (stream === undefined || stream.answerEnded) this.overhead.spend();
    else this.resets.spend();
    if (stream !== undefined) this.close(stream);
  }

  onWindowUpdate(id: number, increment: number): void {
    const stream = this.find(id);
    if (stream === undefined) return;
    if (increment === 0) this.reject(id, ErrorCode.protocol);
    else if (!this.sender.widen(stream, increment)) this.reject(id, ErrorCode.flowControl);
  }

  /** Resets a stream for something that the client did. */
  reject(id: number, code: number): void {
    if (this.isIdle(id)) throw new ConnectionError(code, 'A frame for a stream not yet opened is not valid.');
    if (this.abandoned.has(id)) return;
    this.resets.spend();
    this.abandon(id, code);
  }

  respond(stream: Stream, status: number, headers: Headers, body: Body, trailers?: Headers): void {
    if (!this.mayAnswer(stream, body)) return;
    const bare = body.length === 0 && trailers === undefined;
    this.sender.headers(stream, status, headers, bare);
    if (!bare) this.sender.data(stream, body, true, trailers);
  }

  writeHead(stream: Stream, status: number, headers: Headers): void {
    if (!stream.closed) this.sender.headers(stream, status, headers, false);
  }

  write(stream: Stream, part: Uint8Array, last: boolean, done: () => void): void {
    if (this.mayAnswer(stream, part)) this.sender.data(stream, part, last, undefined, done);
  }

  resume(stream: Stream): void {
    if (stream.closed || stream.requestEnded || stream.receiveWindow > STREAM_WINDOW / 2) return;
    this.output.numberFrame(Frame.windowUpdate, stream.id, STREAM_WINDOW - stream.receiveWindow);
    stream.receiveWindow = STREAM_WINDOW;
  }

  reset(stream: Stream, code: number): void {
    if (!stream.closed) this.abandon(stream.id, code);
  }

  tick(millis: number): void {
    this.resets.pass(millis);
    this.overhead.pass(millis);
    for (const stream of this.open.values()) {
      if (stream.requestEnded) continue;
      if (!stream.answerEnded) stream.receiver?.onWaiting?.();
      else if (++stream.lingered >= LINGER_TICKS) this.reset(stream, ErrorCode.none);
    }
  }

  /** Last first, so that no waiter is granted for another's leaving. */
  closeAll(): void {
    for (const stream of this.open.inOrder().reverse()) this.close(stream);
  }

  private hasRoom(): boolean {
    const roomHere = this.open.size < MAX_STREAMS && this.sender.blockedBytes <= MAX_BLOCKED_BYTES;
    return roomHere && this.host.streamsLeft > 0 && !this.refusing;
  }

  /** Streams that were let in while there was room may all get long answers at once. */
  private mayAnswer(stream: Stream, body: Body): boolean {
    if (body.length > MAX_PAYLOAD && this.sender.blockedBytes > 2 * MAX_BLOCKED_BYTES)
      this.reset(stream, ErrorCode.enhanceYourCalm);
    return !stream.closed;
  }

  private isIdle(id: number): boolean {
    return id > this.lastId || (id & 1) === 0;
  }

  /** Nothing if the stream has closed. */
  private find(id: number): Stream | undefined {
    if (this.isIdle(id)) throw protocolError('A frame came for a stream that was never opened.');
    return this.open.get(id);
  }

  private onTrailers(id: number, valid: boolean): void {
    const stream = this.open.get(id);
    if (stream === undefined) {
      if (!this.abandoned.has(id))
        throw protocolError('A new stream must have a higher number than any before.');
      this.resets.spend();
    } else if (stream.requestEnded) this.reject(id, ErrorCode.streamClosed);
    else if (valid) this.deliver(stream, NO_BYTES, 0, 0, true);
    else this.reject(id, ErrorCode.protocol);
  }

  private deliver(stream: Stream, bytes: Buffer, start: number, end: number, last: boolean): void {
    if (!stream.count(end - start, last)) {
      this.reject(stream.id, ErrorCode.protocol);
      return;
    }
    stream.requestEnded = last;
    if (stream.answerEnded || (stream.receiver?.onData(bytes, start, end, last) ?? true)) this.resume(stream);
    if (last && stream.answerEnded) this.close(stream);
  }

  private answered(stream: Stream): void {
    stream.answerEnded = true;
    this.resets.earn(1);
    this.overhead.earn(OVERHEAD_PER_ANSWER);
    if (stream.requestEnded) this.close(stream);
    else this.resume(stream);
  }

  private abandon(id: number, code: number): void {
    const { abandoned } = this;
    this.output.numberFrame(Frame.reset, id, code);
    if (abandoned.add(id).size > MAX_STREAMS) abandoned.delete(abandoned.values().next().value as number);
    const stream = this.open.get(id);
    if (stream !== undefined) this.close(stream);
  }

  private close(stream: Stream): void {
    if (stream.closed) return;
    stream.closed = true;
    this.open.delete(stream);
    this.host.streamsLeft++;
    this.sender.forget(stream);
    try {
      stream.receiver?.onClose();
    } catch (error) {
      this.host.onFault(error);
    }
  }
}
