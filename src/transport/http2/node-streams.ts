import { EventEmitter } from 'node:events';
import { type IncomingHttpHeaders, type OutgoingHttpHeaders, validateHeaderValue } from 'node:http';
import { Readable, Writable } from 'node:stream';
import { NO_BYTES } from '../bytes.js';
import { CONNECTION_FIELDS } from './field.js';
import { ErrorCode } from './protocol.js';
import type { Receiver, Stream } from './stream.js';

// A stream in the shapes of `node:http`, for the handlers that are not hot.

const ignore = (): void => {};

/** Says whether the caller is still there. It emits `close` when the stream closes. */
class StreamState extends EventEmitter {
  closed = false;
  readonly remoteAddress: string | undefined;

  constructor(remoteAddress: string | undefined) {
    super();
    this.remoteAddress = remoteAddress;
  }
}

/** A request with its body. The client may send more as the body is read. */
export class StreamRequest extends Readable implements Receiver {
  readonly httpVersionMajor = 2;
  readonly method: string;
  readonly headers: IncomingHttpHeaders;
  readonly stream: StreamState;
  readonly socket: StreamState;
  url: string;
  private readonly source: Stream;

  /** `start` is what has already come of the body. */
  constructor(source: Stream, start: Buffer = NO_BYTES) {
    super();
    this.source = source;
    this.method = source.head.method;
    this.url = source.head.target;
    this.headers = source.head.headers();
    this.stream = new StreamState(source.responder.remoteAddress);
    this.socket = this.stream;
    source.receiver = this;
    this.onData(start, 0, start.length, source.requestEnded);
    if (source.closed) this.onClose();
  }

  onData(bytes: Buffer, start: number, end: number, last: boolean): boolean {
    // A copy, as a few bytes would otherwise keep a whole read from the socket alive.
    if (start < end) this.push(Buffer.from(bytes.subarray(start, end)));
    if (last) this.push(null);
    return this.readableLength < this.readableHighWaterMark;
  }

  onClose(): void {
    this.stream.closed = true;
    this.stream.emit('close');
    this.destroy();
  }

  override _read(): void {
    this.source.responder.resume(this.source);
  }
}

/** An answer, with as much of `ServerResponse` as Hono's adapter uses. */
export class StreamResponse extends Writable {
  headersSent = false;
  private readonly target: Stream;
  private status = 200;
  private headers: string[] = [];
  /** Of the declared length. Knowing it saves an empty frame at the end. */
  private unwritten = Infinity;

  constructor(target: Stream, request: StreamRequest) {
    super();
    this.target = target;
    this.on('error', ignore);
    const closed = (): unknown => target.answerEnded || this.destroy();
    if (target.closed) closed();
    else request.stream.once('close', closed);
  }

  writeHead(status: number, headers: OutgoingHttpHeaders = {}): this {
    this.status = status;
    this.headers = [];
    for (const [spelling, values] of Object.entries(headers)) {
      const name = spelling.toLowerCase();
      if (values === undefined || CONNECTION_FIELDS.has(name)) continue;
      if (name === 'content-length') this.unwritten = Number(values);
      for (const value of Array.isArray(values) ? values : [String(values)]) {
        validateHeaderValue(name, value);
        this.headers.push(name, value);
      }
    }
    return this;
  }

  override _write(part: Buffer, _: BufferEncoding, done: () => void): void {
    const { target } = this;
    if (target.answerEnded || part.length === 0) done();
    else {
      if (!this.headersSent) target.responder.writeHead(target, this.status, this.headers);
      this.headersSent = true;
      this.unwritten -= part.length;
      target.responder.write(target, part, this.unwritten <= 0, done);
    }
  }

  override _final(done: () => void): void {
    const { target } = this;
    if (!this.headersSent) target.responder.respond(target, this.status, this.headers, '');
    if (target.answerEnded) done();
    else target.responder.write(target, NO_BYTES, true, done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.target.answerEnded) this.target.responder.reset(this.target, ErrorCode.internal);
    done(error);
  }
}
