import { ConnectionError, ErrorCode } from './protocol.js';

// What one connection may cost. docs/bounds.md states each figure.

export const MAX_STREAMS = 2048;
/** A header block as it is sent. One that fits, but decodes to more than `MAX_HEADER_BYTES`, gets a 431. */
export const MAX_BLOCK_BYTES = 64 * 1024;
export const MAX_BLOCK_FRAMES = 32;
/** How much of a request's body may come before its handler has read any. */
export const STREAM_WINDOW = 256 * 1024;
export const CONNECTION_WINDOW = 4 * 1024 * 1024;
/** Past this much in answers that wait for a window, new streams are refused. Past twice this, long answers are dropped. */
export const MAX_BLOCKED_BYTES = 32 * 1024 * 1024;
/** Past this much that the socket has not taken, reading stops. */
export const MAX_UNSENT_BYTES = 256 * 1024;
/** A DATA frame with less than this that does not end its request counts as overhead. */
export const SMALL_DATA_BYTES = 64;
/** New settings may touch every open stream, so their frame counts as this many. */
export const SETTINGS_COST = 100;

/** A token bucket for something that a client can make a server do for nothing. Real work earns tokens too. */
export class Allowance {
  private tokens: number;
  private readonly burst: number;
  private readonly perSecond: number;
  private readonly what: string;

  constructor(burst: number, perSecond: number, what: string) {
    this.tokens = burst;
    this.burst = burst;
    this.perSecond = perSecond;
    this.what = what;
  }

  spend(tokens = 1): void {
    this.tokens -= tokens;
    if (this.tokens < 0) throw new ConnectionError(ErrorCode.enhanceYourCalm, `Too many ${this.what}.`);
  }

  earn(tokens: number): void {
    if (this.tokens < this.burst) this.tokens = Math.min(this.burst, this.tokens + tokens);
  }

  pass(millis: number): void {
    this.earn(Math.ceil((this.perSecond * millis) / 1000));
  }
}

/** Streams that end without an answer, by the client's reset or its fault. All open ones may go at once, twice. */
export const resetAllowance = (): Allowance => new Allowance(2 * MAX_STREAMS, 100, 'streams were reset');

/** Frames that are no part of a request: PING, SETTINGS, PRIORITY, WINDOW_UPDATE, and empty or unknown ones. */
export const overheadAllowance = (): Allowance => new Allowance(10_000, 1000, 'frames carry no request');

/** gRPC clients may send a PING and two WINDOW_UPDATEs for each answer, and for each part of a long one. */
export const OVERHEAD_PER_ANSWER = 8;
export const BYTES_PER_OVERHEAD = 256;
