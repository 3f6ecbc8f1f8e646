import { SMALL_BODY_BYTES } from '../../api/body.js';
import type { Ticket } from '../../limits/verdict.js';
import { NO_BYTES } from '../bytes.js';
import { StreamRequest } from './node-streams.js';
import type { Receiver, Stream } from './stream.js';

/**
 * A request that is served straight from frames once its body is whole. A body that is large, slow or cut short is
 * handed on as a Node stream instead, to the one reader that has the bounds and the errors for those.
 */
export abstract class SmallBodyReceiver implements Receiver {
  protected readonly stream: Stream;
  /** Cancelled if the stream closes. */
  protected ticket: Ticket | undefined = undefined;
  private gathering = false;
  private gathered: Buffer = NO_BYTES;
  private length = 0;
  private waited = false;

  constructor(stream: Stream) {
    this.stream = stream;
    stream.receiver = this;
  }

  /** The body lies in a larger buffer, which must not be kept for long. */
  protected abstract serve(bytes: Buffer, start: number, end: number): void;
  protected abstract serveStreamed(request: StreamRequest): void;

  gather(): void {
    if (this.stream.requestEnded) this.serve(NO_BYTES, 0, 0);
    else if (this.stream.head.contentLength > SMALL_BODY_BYTES) this.handOn();
    else this.gathering = true;
  }

  onData(bytes: Buffer, start: number, end: number, last: boolean): boolean {
    if (!this.gathering) return true;
    const whole = last && this.length === 0;
    if (!whole || end - start > SMALL_BODY_BYTES) this.keep(bytes, start, end);
    if (this.length > SMALL_BODY_BYTES) this.handOn();
    else if (last) {
      this.gathering = false;
      if (whole) this.serve(bytes, start, end);
      else this.serve(this.taken(), 0, this.length);
    }
    return true;
  }

  onWaiting(): void {
    if (this.gathering && this.waited) this.handOn();
    this.waited = true;
  }

  onClose(): void {
    if (this.gathering) this.handOn();
    else this.ticket?.cancel();
  }

  private keep(bytes: Buffer, start: number, end: number): void {
    const { gathered, length } = this;
    this.length += end - start;
    if (this.length > gathered.length) {
      this.gathered = Buffer.allocUnsafe(Math.max(this.length, 2 * length));
      if (length > 0) gathered.copy(this.gathered, 0, 0, length);
    }
    bytes.copy(this.gathered, length, start, end);
  }

  private taken(): Buffer {
    const { gathered, length } = this;
    this.gathered = NO_BYTES;
    return gathered.length === length ? gathered : gathered.subarray(0, length);
  }

  private handOn(): void {
    this.gathering = false;
    this.serveStreamed(new StreamRequest(this.stream, this.taken()));
  }
}
