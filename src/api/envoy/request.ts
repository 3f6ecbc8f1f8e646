import { isUtf8 } from 'node:buffer';
import { Failure, invalidArgument } from '../../base/failure.js';

// A RateLimitRequest of proto/envoy, read by hand: the generated reader takes longer than all the rest of a call.

export interface Descriptor {
  /** Key, value, key, value. */
  readonly entries: string[];
  /** The limit that the request brings along, with the number of its unit. */
  override: { requestsPerUnit: number; unit: number } | undefined;
  hitsAddend: number | undefined;
  isNegative: boolean;
}

export interface EnvoyRequest {
  domain: string;
  readonly descriptors: Descriptor[];
  hitsAddend: number;
}

export const MAX_DESCRIPTORS = 1024;
/** At all depths, in one request. */
const MAX_FIELDS = 50_000;

const MALFORMED = invalidArgument('The message is not a RateLimitRequest; see proto/envoy.');
export const TOO_MANY = new Failure(
  'too_large',
  `The request has more than ${MAX_DESCRIPTORS} descriptors, or too many entries; send fewer in one call.`,
);

// A field's tag is its number times eight, plus how it is written.
const [VARINT, FIXED64, BYTES, FIXED32] = [0, 1, 2, 5];
const tagOf = (field: number, type: number): number => field * 8 + type;

/** A header's value need not be UTF-8. Its other bytes become halves of surrogate pairs, so no two values read alike. */
function decodeText(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const units = Buffer.alloc(2 * bytes.length);
  for (let at = 0; at < bytes.length; at++) {
    units[2 * at] = bytes[at];
    if (bytes[at] > 127) units[2 * at + 1] = 0xdc;
  }
  return units.toString('utf16le');
}

class RequestReader {
  private readonly bytes: Buffer;
  /** All the bytes as text, from which ASCII is cut without a call into Node for each string. */
  private readonly latin1: string;
  private at = 0;
  private fields = 0;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.latin1 = bytes.toString('latin1');
  }

  request(): EnvoyRequest {
    const request: EnvoyRequest = { domain: '', descriptors: [], hitsAddend: 0 };
    const end = this.bytes.length;
    for (let tag = this.tag(end); tag !== 0; tag = this.tag(end)) {
      if (tag === tagOf(1, BYTES)) request.domain = this.text(end);
      else if (tag === tagOf(3, VARINT)) request.hitsAddend = this.varint() >>> 0;
      else if (tag !== tagOf(2, BYTES)) this.skip(tag, end);
      else if (request.descriptors.push(this.descriptor(this.endWithin(end))) > MAX_DESCRIPTORS)
        throw TOO_MANY;
    }
    return request;
  }

  private descriptor(end: number): Descriptor {
    const read: Descriptor = { entries: [], override: undefined, hitsAddend: undefined, isNegative: false };
    for (let tag = this.tag(end); tag !== 0; tag = this.tag(end)) {
      if (tag === tagOf(1, BYTES)) this.entry(this.endWithin(end), read.entries);
      else if (tag === tagOf(2, BYTES)) {
        const [requestsPerUnit, unit] = this.numbers(this.endWithin(end));
        read.override = { requestsPerUnit: requestsPerUnit >>> 0, unit };
      } else if (tag === tagOf(3, BYTES)) read.hitsAddend = this.numbers(this.endWithin(end))[0];
      else if (tag === tagOf(4, VARINT)) read.isNegative = this.varint() !== 0;
      else this.skip(tag, end);
    }
    return read;
  }

  private entry(end: number, entries: string[]): void {
    let key = '';
    let value = '';
    for (let tag = this.tag(end); tag !== 0; tag = this.tag(end)) {
      if (tag === tagOf(1, BYTES)) key = this.text(end);
      else if (tag === tagOf(2, BYTES)) value = this.text(end);
      else this.skip(tag, end);
    }
    entries.push(key, value);
  }

  /** A message whose first two fields are numbers. */
  private numbers(end: number): [number, number] {
    const numbers: [number, number] = [0, 0];
    for (let tag = this.tag(end); tag !== 0; tag = this.tag(end)) {
      if (tag === tagOf(1, VARINT)) numbers[0] = this.varint();
      else if (tag === tagOf(2, VARINT)) numbers[1] = this.varint();
      else this.skip(tag, end);
    }
    return numbers;
  }

  /** The next field's tag, or 0 at the end of the message. */
  private tag(end: number): number {
    if (this.at === end) return 0;
    if (++this.fields > MAX_FIELDS) throw TOO_MANY;
    const tag = this.varint();
    if (tag < 8 || tag >= 2 ** 32 || this.at > end) throw MALFORMED;
    return tag;
  }

  /** A number too large to be exact reads as the largest exact one. */
  private varint(): number {
    const first = this.bytes[this.at++];
    if (first < 128) return first;
    let value = first & 127;
    for (let weight = 128; weight < 2 ** 64 && this.at < this.bytes.length; weight *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 127) * weight;
      if (byte < 128) return Math.min(value, Number.MAX_SAFE_INTEGER);
    }
    throw MALFORMED;
  }

  /** Reads a length, and gives the place where it ends. */
  private endWithin(outerEnd: number): number {
    const end = this.varint() + this.at;
    if (end > outerEnd) throw MALFORMED;
    return end;
  }

  private text(outerEnd: number): string {
    const end = this.endWithin(outerEnd);
    const { at: start, bytes } = this;
    this.at = end;
    for (let at = start; at < end; at++) if (bytes[at] > 127) return decodeText(bytes.subarray(start, end));
    return this.latin1.slice(start, end);
  }

  private skip(tag: number, end: number): void {
    const type = tag & 7;
    if (type === VARINT) this.varint();
    else if (type === BYTES) this.at = this.endWithin(end);
    else if (type === FIXED64 || type === FIXED32) this.at += type === FIXED64 ? 8 : 4;
    else throw MALFORMED;
  }
}

export const readRequest = (bytes: Buffer): EnvoyRequest => new RequestReader(bytes).request();
