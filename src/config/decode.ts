import { isUtf8 } from 'node:buffer';
import { Failure } from '../base/failure.js';

/** Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with `\n` line ends. */
export function decodeText(bytes: Buffer, name: string): string {
  const text = decodeWide(bytes, name) ?? decodeUtf8(bytes, name);
  return text
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n?/g, '\n')
    .replace(/\cZ\s*$/, '');
}

/** A config begins with a mark or an ASCII character, so its first bytes tell the width and order of its units. */
function decodeWide(bytes: Buffer, name: string): string | undefined {
  const [a, b, c, d] = bytes;
  const little = (a === 0xff && b === 0xfe) || (a !== 0 && b === 0);
  const big = (a === 0xfe && b === 0xff) || a === 0;
  if (!little && !big) return undefined;
  try {
    if (little ? c === 0 && d === 0 : b === 0) return decodeUtf32(bytes, little);
    return new TextDecoder(little ? 'utf-16le' : 'utf-16be', { fatal: true }).decode(bytes);
  } catch {
    throw new Failure('invalid_argument', `${name}: this is not text in a known encoding; save it as UTF-8.`);
  }
}

function decodeUtf32(bytes: Buffer, little: boolean): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    text += String.fromCodePoint(little ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
  }
  return text;
}

function decodeUtf8(bytes: Buffer, name: string): string {
  if (isUtf8(bytes)) return bytes.toString();
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw new Failure('invalid_argument', `${name}:${line}: this line is not UTF-8; save the file as UTF-8.`);
}
