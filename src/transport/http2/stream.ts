import { STREAM_WINDOW } from './bounds.js';
import type { RequestHead } from './request-head.js';

/** Name, value, name, value. */
export type Headers = readonly string[];
/** Text goes out as UTF-8. */
export type Body = string | Uint8Array;

/** The handler's end of a stream. */
export interface Receiver {
  /** A part of the body, which lies in a larger buffer. Returns false to hold the client back until `resume`. */
  onData(bytes: Buffer, start: number, end: number, last: boolean): boolean;
  /** The stream is over, with or without its answer. */
  onClose(): void;
  /** Called at every tick of the timeouts while the request has not ended. */
  onWaiting?(): void;
}

/** What a handler can do with a stream. After the stream has closed, each of these does nothing. */
export interface Responder {
  readonly remoteAddress: string | undefined;
  /** A whole answer. Bytes are not read after this returns. */
  respond(stream: Stream, status: number, headers: Headers, body: Body, trailers?: Headers): void;
  /** The head of an answer whose body follows by `write`, or an interim answer. */
  writeHead(stream: Stream, status: number, headers: Headers): void;
  /** The next part may be written once `done` has been called. */
  write(stream: Stream, part: Uint8Array, last: boolean, done: () => void): void;
  resume(stream: Stream): void;
  /** Ends the stream with an error code. */
  reset(stream: Stream, code: number): void;
}

/**
 * One request and its answer. In the terms of RFC 9113 it is open at first, half-closed once `requestEnded` or
 * `answerEnded`, and `closed` after both or after a reset.
 */
export class Stream {
  readonly id: number;
  readonly head: RequestHead;
  readonly responder: Responder;
  /** With none, the body is thrown away. */
  receiver: Receiver | undefined = undefined;
  requestEnded: boolean;
  answerEnded = false;
  closed = false;
  /** How much of the body has come. */
  received = 0;
  receiveWindow = STREAM_WINDOW;
  /** The send window less the client's initial one, so that a change of that setting moves every stream's at once. */
  sendCredit = 0;
  /** Ticks since the answer ended, while the request has not. */
  lingered = 0;

  constructor(id: number, head: RequestHead, responder: Responder, requestEnded: boolean) {
    this.id = id;
    this.head = head;
    this.responder = responder;
    this.requestEnded = requestEnded;
  }

  /** Counts a part of the body, and says whether the body still agrees with `content-length`. */
  count(length: number, last: boolean): boolean {
    const { contentLength } = this.head;
    this.received += length;
    return contentLength === -1 || (last ? this.received === contentLength : this.received <= contentLength);
  }
}
