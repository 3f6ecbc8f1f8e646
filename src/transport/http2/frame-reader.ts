import { MAX_BLOCK_BYTES, MAX_BLOCK_FRAMES } from './bounds.js';
import {
  ConnectionError,
  ErrorCode,
  Flag,
  Frame,
  HEADER_BYTES,
  MAX_PAYLOAD,
  protocolError,
} from './protocol.js';

const PRIORITY_BYTES = 5;

/** Hears of each frame once it is whole and well formed. A payload is `bytes` from `start` up to `end`. */
export interface FrameHandler {
  /** `padding` is what the frame takes of the windows beyond its data. */
  onData(id: number, bytes: Buffer, start: number, end: number, last: boolean, padding: number): void;
  /** A whole header block. `circular` says that the stream was made to depend on itself. */
  onHeaders(id: number, bytes: Buffer, start: number, end: number, last: boolean, circular: boolean): void;
  /** `fault` is the code of a stream error, if the frame makes one. */
  onPriority(id: number, fault: number | undefined): void;
  onReset(id: number): void;
  onSettings(payload: Buffer): void;
  onPing(payload: Buffer, ack: boolean): void;
  onGoAway(): void;
  onWindowUpdate(id: number, increment: number): void;
  /** A frame that asks for nothing. */
  onOther(): void;
}

/** A header block that waits for CONTINUATION frames. */
interface OpenBlock {
  readonly id: number;
  readonly last: boolean;
  readonly circular: boolean;
  readonly parts: Buffer[];
  length: number;
}

const uint31 = (bytes: Buffer, at: number): number =>
  ((bytes[at] & 127) << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];

function checkSize(fits: boolean, type: number): void {
  if (!fits) throw new ConnectionError(ErrorCode.frameSize, `A frame of type ${type} has the wrong size.`);
}

function checkStream(fits: boolean, type: number): void {
  if (!fits) throw protocolError(`A frame of type ${type} is on the wrong stream.`);
}

/** Cuts what follows a client's preface into frames. It takes off padding, and joins the parts of a header block. */
export class FrameReader {
  /** How long the frame or block that is now arriving has been in coming. Its owner adds the time. */
  waitedMillis = 0;
  private readonly handler: FrameHandler;
  private rest: Buffer | undefined = undefined;
  private block: OpenBlock | undefined = undefined;
  private greeted = false;

  constructor(handler: FrameHandler) {
    this.handler = handler;
  }

  /** Whether the client owes the rest of a frame, of a header block or of its preface. */
  get isWaiting(): boolean {
    return this.rest !== undefined || this.block !== undefined || !this.greeted;
  }

  /** Throws a `ConnectionError`, after which it must be given no more. */
  read(chunk: Buffer): void {
    const bytes = this.rest === undefined ? chunk : Buffer.concat([this.rest, chunk]);
    let at = 0;
    while (bytes.length - at >= HEADER_BYTES) {
      const length = (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
      const type = bytes[at + 3];
      const flags = bytes[at + 4];
      if (!this.greeted && (type !== Frame.settings || flags & Flag.ack))
        throw protocolError('The preface must end with SETTINGS.');
      checkSize(length <= MAX_PAYLOAD, type);
      const start = at + HEADER_BYTES;
      if (start + length > bytes.length) break;
      const id = uint31(bytes, at + 5);
      at = start + length;
      if (this.block !== undefined)
        this.continueBlock(this.block, type, flags, id, bytes.subarray(start, at));
      else if (type <= Frame.headers) this.requestFrame(type, flags, id, bytes, start, at);
      else this.controlFrame(type, flags, id, bytes, start, at);
      if (this.block === undefined) this.waitedMillis = 0;
    }
    this.rest = at === bytes.length ? undefined : bytes.subarray(at);
  }

  private requestFrame(
    type: number,
    flags: number,
    id: number,
    bytes: Buffer,
    from: number,
    to: number,
  ): void {
    checkStream(id !== 0, type);
    const padded = (flags & Flag.padded) !== 0;
    const prioritised = type === Frame.headers && (flags & Flag.priority) !== 0;
    const start = from + (padded ? 1 : 0) + (prioritised ? PRIORITY_BYTES : 0);
    checkSize(start <= to, type);
    const end = padded ? to - bytes[from] : to;
    if (end < start) throw protocolError('A frame has more padding than room.');
    const last = (flags & Flag.endStream) !== 0;
    const circular = prioritised && uint31(bytes, start - PRIORITY_BYTES) === id;
    if (type === Frame.data) this.handler.onData(id, bytes, start, end, last, to - from - (end - start));
    else if (flags & Flag.endHeaders) this.handler.onHeaders(id, bytes, start, end, last, circular);
    else
      this.block = {
        id,
        last,
        circular,
        parts: [Buffer.from(bytes.subarray(start, end))],
        length: end - start,
      };
  }

  private continueBlock(block: OpenBlock, type: number, flags: number, id: number, part: Buffer): void {
    if (type !== Frame.continuation || id !== block.id)
      throw protocolError('Another frame came inside a header block.');
    block.length += part.length;
    if (block.parts.push(Buffer.from(part)) > MAX_BLOCK_FRAMES || block.length > MAX_BLOCK_BYTES)
      throw new ConnectionError(ErrorCode.enhanceYourCalm, 'A header block is too long.');
    if ((flags & Flag.endHeaders) === 0) return;
    this.block = undefined;
    this.handler.onHeaders(id, Buffer.concat(block.parts), 0, block.length, block.last, block.circular);
  }

  private controlFrame(
    type: number,
    flags: number,
    id: number,
    bytes: Buffer,
    start: number,
    end: number,
  ): void {
    const { handler } = this;
    const length = end - start;
    const ack = (flags & Flag.ack) !== 0;
    switch (type) {
      case Frame.windowUpdate:
        checkSize(length === 4, type);
        handler.onWindowUpdate(id, uint31(bytes, start));
        break;
      case Frame.ping:
        checkStream(id === 0, type);
        checkSize(length === 8, type);
        handler.onPing(bytes.subarray(start, end), ack);
        break;
      case Frame.reset:
        checkStream(id !== 0, type);
        checkSize(length === 4, type);
        handler.onReset(id);
        break;
      case Frame.settings:
        checkStream(id === 0, type);
        checkSize(ack ? length === 0 : length % 6 === 0, type);
        this.greeted = true;
        if (ack) handler.onOther();
        else handler.onSettings(bytes.subarray(start, end));
        break;
      case Frame.priority:
        checkStream(id !== 0, type);
        if (length !== PRIORITY_BYTES) handler.onPriority(id, ErrorCode.frameSize);
        else handler.onPriority(id, uint31(bytes, start) === id ? ErrorCode.protocol : undefined);
        break;
      case Frame.goAway:
        checkStream(id === 0, type);
        checkSize(length >= 8, type);
        handler.onGoAway();
        break;
      case Frame.pushPromise:
        throw protocolError('A client cannot push.');
      case Frame.continuation:
        throw protocolError('CONTINUATION came outside a header block.');
      default:
        handler.onOther();
    }
  }
}
