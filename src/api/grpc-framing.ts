import { promisify } from 'node:util';
import { gunzip, gunzipSync } from 'node:zlib';
import { Failure, invalidArgument, quote } from '../base/failure.js';
import { Scratch } from '../base/scratch.js';
import { holdBody, MAX_BODY_BYTES, SMALL_BODY_BYTES } from './body.js';

/** A flag that says whether the message is compressed, and its length. */
export const PREFIX_BYTES = 5;
export const MAX_MESSAGE_BYTES = MAX_BODY_BYTES;

const TOO_LARGE = new Failure('too_large', 'The message is larger than 4 MiB; send it in parts.');

const scratch = new Scratch(512);

/** As `frame`, for a caller that copies the bytes at once. They hold only until the next call. */
export function frameBriefly(message: Uint8Array): Buffer {
  const length = PREFIX_BYTES + message.length;
  return length <= scratch.bytes.length ? frameIn(scratch.view(length), message) : frame(message);
}

export function frame(message: Uint8Array): Buffer {
  return frameIn(Buffer.allocUnsafe(PREFIX_BYTES + message.length), message);
}

function frameIn(framed: Buffer, message: Uint8Array): Buffer {
  framed[0] = 0;
  framed.writeUInt32BE(message.length, 1);
  framed.set(message, PREFIX_BYTES);
  return framed;
}

/** The message, if the body of a call is exactly one that is not compressed. */
export function plainMessage(bytes: Buffer, start: number, end: number): Buffer | undefined {
  const length = end - start - PREFIX_BYTES;
  const isPlain = length >= 0 && bytes[start] === 0 && bytes.readUInt32BE(start + 1) === length;
  return isPlain ? bytes.subarray(start + PREFIX_BYTES, end) : undefined;
}

/** The one message in the body of a unary call. */
export async function unframe(body: Buffer, encoding = 'identity'): Promise<Buffer> {
  if (body.length < PREFIX_BYTES)
    throw invalidArgument('The call ended before a whole message; send exactly one.');
  const length = body.readUInt32BE(1);
  const message = body.subarray(PREFIX_BYTES);
  if (length > MAX_MESSAGE_BYTES) throw TOO_LARGE;
  if (length > message.length)
    throw invalidArgument('The call ended half way through its message; send it again.');
  if (length < message.length)
    throw invalidArgument('The call holds more than one message; this method takes exactly one.');
  if (body[0] === 0) return message;
  if (body[0] !== 1 || encoding === 'identity') {
    throw invalidArgument('The compression flag does not agree with grpc-encoding; send 0, or 1 with gzip.');
  }
  if (encoding !== 'gzip')
    throw new Failure('unsupported', `The encoding ${quote(encoding)} is not supported; use gzip or none.`);
  return unpack(message);
}

/** A few packed bytes can make megabytes, so what they will make is counted among the large bodies first. */
async function unpack(packed: Buffer): Promise<Buffer> {
  // Gzip ends with the length of its content. That may be false, or be only that of the last of several parts.
  const stated = packed.length < 4 ? 0 : packed.readUInt32LE(packed.length - 4);
  const likely = Math.min(Math.max(stated, SMALL_BODY_BYTES), MAX_MESSAGE_BYTES);
  for (const maxOutputLength of new Set([likely, MAX_MESSAGE_BYTES])) {
    const length = Math.max(packed.length, maxOutputLength);
    try {
      return length <= SMALL_BODY_BYTES
        ? gunzipSync(packed, { maxOutputLength })
        : await holdBody({ length }, () => promisify(gunzip)(packed, { maxOutputLength }));
    } catch (error) {
      if (error instanceof Failure) throw error;
      if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE')
        throw invalidArgument('The message is not valid gzip; send it again.');
    }
  }
  throw TOO_LARGE;
}
