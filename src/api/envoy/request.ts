import { isUtf8 } from 'node:buffer';
import { Failure, invalidArgument } from '../../base/failure.js';
import { Reader, tagOf, Wire } from '../protobuf.js';

// A RateLimitRequest of proto/envoy, read by hand: the generated reader takes longer than all the rest of a call.

export interface Descriptor {
  /** Key, value, key, value. */
  entries: string[];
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

const MAX_DESCRIPTORS = 1024;
/** At all depths, in one request. */
const MAX_FIELDS = 50_000;

/** Node reads a longer text faster than a loop can tell that it is ASCII. */
const MAX_SCANNED_BYTES = 256;

const MALFORMED = invalidArgument('The message is not a RateLimitRequest; see proto/envoy.');
export const TOO_MANY = new Failure(
  'too_large',
  `The request has more than ${MAX_DESCRIPTORS} descriptors, or too many entries; send fewer in one call.`,
);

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

/** It passes over unknown fields, and takes any number and any text, as a call that fails lets its request through. */
class RequestReader extends Reader {
  /** All the bytes as text, from which ASCII is cut without a call into Node for each string. */
  private readonly latin1 = this.bytes.toString('latin1');
  private fields = 0;

  request(): EnvoyRequest {
    const request: EnvoyRequest = { domain: '', descriptors: [], hitsAddend: 0 };
    for (let tag = this.nextTag(); tag !== 0; tag = this.nextTag()) {
      if (tag === tagOf(1, Wire.bytes)) request.domain = this.text();
      else if (tag === tagOf(3, Wire.varint)) request.hitsAddend = this.anyUint() >>> 0;
      else if (tag !== tagOf(2, Wire.bytes)) this.skip(tag);
      else if (request.descriptors.push(this.descriptor()) > MAX_DESCRIPTORS) throw TOO_MANY;
    }
    return request;
  }

  private descriptor(): Descriptor {
    const read: Descriptor = { entries: [], override: undefined, hitsAddend: undefined, isNegative: false };
    const outer = this.enter();
    for (let tag = this.nextTag(); tag !== 0; tag = this.nextTag()) {
      if (tag === tagOf(1, Wire.bytes)) this.addEntry(read);
      else if (tag === tagOf(2, Wire.bytes)) {
        const [requestsPerUnit, unit] = this.numbers();
        read.override = { requestsPerUnit: requestsPerUnit >>> 0, unit };
      } else if (tag === tagOf(3, Wire.bytes)) read.hitsAddend = this.numbers()[0];
      else if (tag === tagOf(4, Wire.varint)) read.isNegative = this.anyUint() !== 0;
      else this.skip(tag);
    }
    this.leave(outer);
    return read;
  }

  private addEntry(descriptor: Descriptor): void {
    let key = '';
    let value = '';
    const outer = this.enter();
    for (let tag = this.nextTag(); tag !== 0; tag = this.nextTag()) {
      if (tag === tagOf(1, Wire.bytes)) key = this.text();
      else if (tag === tagOf(2, Wire.bytes)) value = this.text();
      else this.skip(tag);
    }
    this.leave(outer);
    // Most descriptors have one entry, and a push would make room for eight.
    if (descriptor.entries.length === 0) descriptor.entries = [key, value];
    else descriptor.entries.push(key, value);
  }

  /** A message whose first two fields are numbers. */
  private numbers(): [number, number] {
    const numbers: [number, number] = [0, 0];
    const outer = this.enter();
    for (let tag = this.nextTag(); tag !== 0; tag = this.nextTag()) {
      if (tag === tagOf(1, Wire.varint)) numbers[0] = this.anyUint();
      else if (tag === tagOf(2, Wire.varint)) numbers[1] = this.anyUint();
      else this.skip(tag);
    }
    this.leave(outer);
    return numbers;
  }

  private nextTag(): number {
    const tag = this.tag();
    if (tag !== 0 && ++this.fields > MAX_FIELDS) throw TOO_MANY;
    return tag;
  }

  /** A number too large to be exact reads as the largest exact one. */
  private anyUint(): number {
    let value = 0;
    for (let scale = 1; scale < 2 ** 64; scale *= 128) {
      const byte = this.bytes[this.pass(1)];
      value += (byte & 127) * scale;
      if (byte < 128) return Math.min(value, Number.MAX_SAFE_INTEGER);
    }
    throw MALFORMED;
  }

  private text(): string {
    const start = this.pass(this.uint());
    const { at: end, bytes } = this;
    if (end - start > MAX_SCANNED_BYTES) return decodeText(bytes.subarray(start, end));
    for (let at = start; at < end; at++) if (bytes[at] > 127) return decodeText(bytes.subarray(start, end));
    return this.latin1.slice(start, end);
  }

  private skip(tag: number): void {
    const wire = tag % 8;
    if (wire === Wire.varint) this.anyUint();
    else if (wire === Wire.bytes) this.pass(this.uint());
    else if (wire === Wire.fixed64 || wire === Wire.fixed32) this.pass(wire === Wire.fixed64 ? 8 : 4);
    else throw MALFORMED;
  }
}

export function readRequest(bytes: Buffer): EnvoyRequest {
  try {
    return new RequestReader(bytes).request();
  } catch (error) {
    throw error === TOO_MANY ? error : MALFORMED;
  }
}
