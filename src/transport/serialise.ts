import { STATUS_CODES } from 'node:http';
import type { HttpAnswer } from '../api/rate/handler.js';

/** A response up to the value of its last header, which is often all that differs from the one before. */
interface Head {
  readonly headers: readonly string[];
  readonly length: number;
  readonly text: string;
}

/** By status. They hold the date, so they are dropped when its second ends. */
const latest = new Map<number, Head>();

function fits(head: Head, headers: readonly string[], length: number): boolean {
  if (head.length !== length || head.headers.length !== headers.length) return false;
  for (let i = 0; i < headers.length - 1; i++) if (head.headers[i] !== headers[i]) return false;
  return true;
}

let date = '';

function newHead(status: number, headers: readonly string[], length: number): Head {
  if (latest.size === 0) {
    const now = new Date();
    date = now.toUTCString();
    setTimeout(() => latest.clear(), 1000 - now.getMilliseconds()).unref();
  }
  let text = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'unknown'}\r\nDate: ${date}\r\nContent-Length: ${length}`;
  for (let i = 0; i < headers.length - 1; i++) text += i % 2 === 0 ? `\r\n${headers[i]}: ` : headers[i];
  const head = { headers, length, text };
  latest.set(status, head);
  return head;
}

/** An HTTP/1.1 response, one character to a byte. */
export function serialise({ status, headers, body }: HttpAnswer): string {
  // Only a failure's sentence can hold more than ASCII.
  const bytes = status === 200 || body === '' ? body : Buffer.from(body).toString('latin1');
  let head = latest.get(status);
  if (head === undefined || !fits(head, headers, bytes.length)) head = newHead(status, headers, bytes.length);
  return `${head.text}${headers.at(-1) ?? ''}\r\n\r\n${bytes}`;
}
