// The global `Buffer` is a getter, which every answer would call.
import { Buffer } from 'node:buffer';
import { STATUS_CODES } from 'node:http';
import type { HttpAnswer } from '../api/responses.js';
import { httpDate } from './date.js';

/** A response up to the value of its last header, which is often all that differs from the one before. */
interface Head {
  readonly headers: readonly string[];
  readonly length: number;
  readonly date: string;
  readonly text: string;
}

/** By status. */
const latest = new Map<number, Head>();

function fits(head: Head, headers: readonly string[], length: number): boolean {
  if (head.length !== length || head.date !== httpDate() || head.headers.length !== headers.length)
    return false;
  for (let i = 0; i < headers.length - 1; i++) if (head.headers[i] !== headers[i]) return false;
  return true;
}

function newHead(status: number, headers: readonly string[], length: number): Head {
  const date = httpDate();
  const pieces = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'unknown'}\r\nDate: ${date}\r\nContent-Length: ${length}`,
  ];
  for (let i = 0; i < headers.length - 1; i++) pieces.push(i % 2 === 0 ? `\r\n${headers[i]}: ` : headers[i]);
  // `join` makes one flat string. One made with `+` would be walked piece by piece at every write.
  const head = { headers, length, date, text: pieces.join('') };
  latest.set(status, head);
  return head;
}

/** An HTTP/1.1 response, one character to a byte. The answer to a HEAD request is `bodiless`. */
export function serialise({ status, headers, body }: HttpAnswer, bodiless = false): string {
  const length = Buffer.byteLength(body);
  const bytes = length === body.length ? body : Buffer.from(body).toString('latin1');
  let head = latest.get(status);
  if (head === undefined || !fits(head, headers, length)) head = newHead(status, headers, length);
  return `${head.text}${headers.at(-1) ?? ''}\r\n\r\n${bodiless ? '' : bytes}`;
}
