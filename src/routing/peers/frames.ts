import {
  Action,
  type Answers,
  optionsPlaceOf,
  type Requests,
  TAKE_CELLS,
  VERDICT_CELLS,
} from '../../actors/mail/batch.js';
import { MAX_KEY_BYTES } from '../../base/text.js';
import { MAX_UNITS } from '../../limits/limit.js';
import { UNSET } from '../../limits/verdict.js';
import { isTakeOptions } from './take-options.js';

// A frame, little-endian: the length of the rest (u32), a stamp (f64), the length of the JSON (u32),
// the JSON, and then packed takes or verdicts (f64 each) to the end.

const LENGTH_BYTES = 4;
const HEAD_BYTES = 16;
const CELL_BYTES = 8;
const NO_CELLS = new Float64Array(0);

export const MAX_FRAME_BYTES = 64 * 1024 * 1024;
/** Until it has proved itself, the other end gets little of our memory. */
const MAX_GREETING_BYTES = 4096;

export interface Frame {
  /** From the owner, its clock. From the forwarder, the latest stamp it has had from the owner. */
  readonly stamp: number;
  readonly body: Record<string, unknown>;
  readonly cells: Float64Array;
}

export function encodeFrame(stamp: number, body: object, cells: Float64Array = NO_CELLS): Buffer {
  const json = JSON.stringify(body);
  const jsonBytes = Buffer.byteLength(json);
  const frame = Buffer.allocUnsafe(HEAD_BYTES + jsonBytes + cells.byteLength);
  frame.writeUInt32LE(frame.length - LENGTH_BYTES, 0);
  frame.writeDoubleLE(stamp, 4);
  frame.writeUInt32LE(jsonBytes, 12);
  frame.write(json, HEAD_BYTES);
  const view = new DataView(frame.buffer, frame.byteOffset + HEAD_BYTES + jsonBytes, cells.byteLength);
  for (let i = 0; i < cells.length; i++) view.setFloat64(i * CELL_BYTES, cells[i], true);
  return frame;
}

function decodeFrame(frame: Buffer): Frame {
  const cellsAt = HEAD_BYTES + frame.readUInt32LE(12);
  if (cellsAt > frame.length || (frame.length - cellsAt) % CELL_BYTES !== 0)
    throw new Error('a frame is malformed');
  const body: unknown = JSON.parse(frame.toString('utf8', HEAD_BYTES, cellsAt));
  if (typeof body !== 'object' || body === null) throw new Error('a frame has no body');
  const cells = new Float64Array((frame.length - cellsAt) / CELL_BYTES);
  const view = new DataView(frame.buffer, frame.byteOffset + cellsAt, cells.byteLength);
  for (let i = 0; i < cells.length; i++) cells[i] = view.getFloat64(i * CELL_BYTES, true);
  return { stamp: frame.readDoubleLE(4), body: body as Frame['body'], cells };
}

/** Cuts a stream of bytes into frames. It throws at the first thing that is not one. */
export class FrameReader {
  maxBytes = MAX_GREETING_BYTES;
  private chunks: Buffer[] = [];
  private buffered = 0;
  private needed = HEAD_BYTES;

  *read(chunk: Buffer): Generator<Frame> {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
    if (this.buffered < this.needed) return;
    let bytes = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    for (;;) {
      this.needed = bytes.length < HEAD_BYTES ? HEAD_BYTES : LENGTH_BYTES + bytes.readUInt32LE(0);
      if (this.needed < HEAD_BYTES || this.needed > this.maxBytes)
        throw new Error('a frame has an impossible length');
      if (bytes.length < this.needed) break;
      yield decodeFrame(bytes.subarray(0, this.needed));
      bytes = bytes.subarray(this.needed);
    }
    this.chunks = bytes.length === 0 ? [] : [bytes];
    this.buffered = bytes.length;
  }
}

const within = (value: number, min: number, max: number): boolean =>
  Number.isInteger(value) && value >= min && value <= max;
const isListOfObjects = (list: unknown): boolean =>
  Array.isArray(list) && list.every((item) => typeof item === 'object' && item);

/** A frame's requests, checked so that no take can carry a number that a front door would have refused. */
export function requestsIn({ body: { keys = '', calls = [], options = [] }, cells }: Frame): Requests {
  let keyLength = 0;
  let sound =
    typeof keys === 'string' &&
    isListOfObjects(calls) &&
    Array.isArray(options) &&
    options.every(isTakeOptions) &&
    cells.length % TAKE_CELLS === 0;
  for (let at = 0; sound && at < cells.length; at += TAKE_CELLS) {
    if (cells[at + 1] === Action.cancel) continue;
    keyLength += cells[at + 2];
    sound =
      within(cells[at + 2], 1, MAX_KEY_BYTES) &&
      within(optionsPlaceOf(cells, at), -1, (options as unknown[]).length - 1) &&
      within(cells[at + 3], 0, Number.MAX_SAFE_INTEGER) &&
      cells[at + 4] >= 0 &&
      (cells[at + 5] === UNSET || within(cells[at + 5], 1, MAX_UNITS)) &&
      within(cells[at + 6], UNSET, MAX_UNITS);
  }
  if (!sound || keyLength !== (keys as string).length) throw new Error('a batch of requests is malformed');
  return { keys, takes: cells, calls, options } as Requests;
}

export function answersIn({ body: { results = [], details }, cells }: Frame): Answers {
  const { cells: more = [], texts = [] } = (details ?? {}) as Record<string, unknown>;
  if (
    !isListOfObjects(results) ||
    !Array.isArray(more) ||
    !Array.isArray(texts) ||
    cells.length % VERDICT_CELLS !== 0
  )
    throw new Error('a batch of answers is malformed');
  return { verdicts: cells, results, details: details ? { cells: more, texts } : undefined } as Answers;
}
