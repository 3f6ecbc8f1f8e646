import { Scratch } from '../../base/scratch.js';
import type { Check } from './check.js';

// A RateLimitResponse of proto/envoy, written by hand for the same reason as the request is read so.

const [OK, OVER_LIMIT] = [1, 2];
/** The most that a status or a header takes, apart from its texts. */
const PART_BYTES = 32;
const scratch = new Scratch(1024);

const varintSize = (value: number): number => (value < 128 ? 1 : 1 + varintSize(Math.floor(value / 128)));

/** Writes a tag of one byte, and the number or the length that follows it. Returns where they end. */
function put(out: Buffer, start: number, tag: number, value: number): number {
  let at = start;
  let left = value;
  out[at++] = tag;
  for (; left >= 128; left = Math.floor(left / 128)) out[at++] = (left & 127) | 128;
  out[at++] = left;
  return at;
}

function putStatus(out: Buffer, start: number, { isRefused, stated, remaining, seconds }: Check): number {
  const durationSize = 1 + varintSize(seconds);
  const limitSize = stated === undefined ? 0 : stated.field.length + 2 + durationSize;
  let at = put(out, start, 0x12, 2 + limitSize + 1 + varintSize(remaining));
  at = put(out, at, 0x08, isRefused ? OVER_LIMIT : OK);
  if (stated === undefined) return put(out, at, 0x18, remaining);
  for (let i = 0; i < stated.field.length; i++) out[at++] = stated.field[i];
  at = put(out, at, 0x18, remaining);
  return put(out, put(out, at, 0x22, durationSize), 0x08, seconds);
}

function putText(out: Buffer, start: number, tag: number, ascii: string): number {
  let at = put(out, start, tag, ascii.length);
  for (let i = 0; i < ascii.length; i++) out[at++] = ascii.charCodeAt(i);
  return at;
}

function putHeader(out: Buffer, start: number, name: string, value: string): number {
  const size = 2 + varintSize(name.length) + name.length + varintSize(value.length) + value.length;
  return putText(out, putText(out, put(out, start, 0x1a, size), 0x0a, name), 0x12, value);
}

/** `headers` are name, value, name, value, in ASCII. The bytes hold only until the next call. */
export function writeResponse(
  overLimit: boolean,
  checks: readonly Check[],
  headers: readonly string[],
): Buffer {
  let most = PART_BYTES;
  for (const { stated } of checks) most += PART_BYTES + (stated?.field.length ?? 0);
  for (const text of headers) most += PART_BYTES + text.length;
  const out = most <= scratch.bytes.length ? scratch.bytes : Buffer.allocUnsafe(most);
  let at = put(out, 0, 0x08, overLimit ? OVER_LIMIT : OK);
  for (const check of checks) at = putStatus(out, at, check);
  for (let i = 0; i < headers.length; i += 2) at = putHeader(out, at, headers[i], headers[i + 1]);
  return out === scratch.bytes ? scratch.view(at) : out.subarray(0, at);
}
