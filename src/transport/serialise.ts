import { STATUS_CODES } from 'node:http';
import type { HttpAnswer } from '../api/rate/door.js';

let dateLine = '';

/** Formatting a date costs more than the rest of an answer, so one is used until its second ends. */
function currentDateLine(): string {
  if (dateLine === '') {
    const now = new Date();
    dateLine = `Date: ${now.toUTCString()}\r\n`;
    setTimeout(() => {
      dateLine = '';
    }, 1000 - now.getMilliseconds()).unref();
  }
  return dateLine;
}

/** An HTTP/1.1 response, one character to a byte. */
export function serialise({ status, headers, body }: HttpAnswer): string {
  // Only a failure's sentence can hold more than ASCII.
  const bytes = status === 200 || body === '' ? body : Buffer.from(body).toString('latin1');
  let head =
    status === 200 ? 'HTTP/1.1 200 OK\r\n' : `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'unknown'}\r\n`;
  for (let i = 0; i < headers.length; i += 2) head += `${headers[i]}: ${headers[i + 1]}\r\n`;
  return `${head}${currentDateLine()}Content-Length: ${bytes.length}\r\n\r\n${bytes}`;
}
