import { SMALL_BODY_BYTES } from '../api/body.js';
import type { HotRoute, HotRoutes } from '../api/hot.js';
import { trimmed } from './bytes.js';

// What the fast lane accepts. It is far narrower than HTTP: anything else, good or bad, is for llhttp to judge.

/** Well under the limit on headers that `node:http` enforces. */
const MAX_HEAD_LENGTH = 8192;

const PATH = String.raw`/[\w\-.~%!$&'()*+,;=:@/]*`;
const QUERY = String.raw`[\w\-.~%!$&'()*+,;=:@/?]*`;
const FIELD = String.raw`[\w\-]+:[\t\x20-\x7e\x80-\xff]*\r\n`;

/** Sticky. It captures the method, the path and the query. */
const REQUEST_LINE = new RegExp(String.raw`([A-Z]{3,7}) (${PATH})(?:\?(${QUERY}))? HTTP/1\.1\r\n`, 'y');
const FIELDS = new RegExp(String.raw`(?:${FIELD}){1,64}\r\n`, 'y');

/** The fields that matter to the lane. Those that no hot route reads change framing or the life of the connection. */
const NAMES = [
  'host',
  'authorization',
  'x-correlation-id',
  'x-rate-key',
  'content-length',
  'connection',
  'transfer-encoding',
  'upgrade',
  'expect',
  'proxy-connection',
];
const [HOST, AUTHORIZATION, CORRELATION_ID, RATE_KEY, CONTENT_LENGTH, CONNECTION] = NAMES.keys();

/** No two of the names have the same length and first letter, so most other fields are passed over at one look. */
const slotOf = (text: string, start: number, length: number): number =>
  (length & 31) * 32 + (text.charCodeAt(start) & 31);
const BY_SLOT = new Int8Array(32 * 32).fill(-1);
for (const [index, name] of NAMES.entries()) BY_SLOT[slotOf(name, 0, name.length)] = index;

/** The index in `NAMES` of a field's name, or -1. */
function nameAt(text: string, start: number, end: number): number {
  const index = BY_SLOT[slotOf(text, start, end - start)];
  if (index === -1 || NAMES[index].length !== end - start) return -1;
  const name = NAMES[index];
  for (let i = 0; i < name.length; i++)
    if ((text.charCodeAt(start + i) | 32) !== name.charCodeAt(i)) return -1;
  return index;
}

/** What the lane needs of a block of header fields. */
interface Fields {
  /** The block itself, with the empty line at its end. */
  readonly text: string;
  authorization: string | undefined;
  correlationId: string | undefined;
  rateKey: string | undefined;
  bodyLength: number;
}

/** The head of a request that the fast lane can serve. */
export interface Recognised {
  readonly route: HotRoute;
  readonly method: string;
  readonly rawKey: string;
  readonly rawQuery: string;
  readonly fields: Readonly<Fields>;
  /** Where the body begins in the text, and where it ends or will. */
  readonly bodyStart: number;
  readonly end: number;
}

/** The block at this place. Undefined if it has a field that the lane does not handle, or one comes twice. */
function readFields(source: string, from: number): Fields | undefined {
  FIELDS.lastIndex = from;
  if (!FIELDS.test(source)) return undefined;
  const blockEnd = FIELDS.lastIndex;
  const fields: Fields = {
    text: source.slice(from, blockEnd),
    authorization: undefined,
    correlationId: undefined,
    rateKey: undefined,
    bodyLength: 0,
  };
  let seen = 0;
  for (let start = from, end = 0; start < blockEnd - 2; start = end + 2) {
    const colon = source.indexOf(':', start);
    const name = nameAt(source, start, colon);
    end = source.indexOf('\r', colon);
    if (name === -1) continue;
    if (seen & (1 << name)) return undefined;
    seen |= 1 << name;
    if (name === AUTHORIZATION) fields.authorization = trimmed(source, colon + 1, end);
    else if (name === CORRELATION_ID) fields.correlationId = trimmed(source, colon + 1, end);
    else if (name === RATE_KEY) fields.rateKey = trimmed(source, colon + 1, end);
    else if (name === CONTENT_LENGTH) {
      const value = source.slice(colon + 1, end);
      if (!/^ *(?:0|[1-9]\d*)$/.test(value)) return undefined;
      fields.bodyLength = Number(value);
    } else if (name === CONNECTION) {
      if (!/^ *keep-alive$/i.test(source.slice(colon + 1, end))) return undefined;
    } else if (name !== HOST) return undefined;
  }
  return seen & (1 << HOST) ? fields : undefined;
}

/**
 * The request whose whole head stands at this place in the text, if it is for the fast lane. Many clients send the
 * same fields every time, so those of the connection's `last` request are tried first.
 */
export function recognise(
  text: string,
  at: number,
  routes: HotRoutes,
  last?: Recognised['fields'],
): Recognised | undefined {
  REQUEST_LINE.lastIndex = at;
  const line = REQUEST_LINE.exec(text);
  const match = line === null ? undefined : routes.find(line[1], line[2], line[3] ?? '');
  if (line === null || match === undefined) return undefined;
  const from = REQUEST_LINE.lastIndex;
  const isSame = last !== undefined && text.slice(from, from + last.text.length) === last.text;
  const fields = isSame ? last : readFields(text, from);
  if (fields === undefined || fields.bodyLength > (match.route.readsBody ? SMALL_BODY_BYTES : 0))
    return undefined;
  const bodyStart = from + fields.text.length;
  if (bodyStart - at > MAX_HEAD_LENGTH) return undefined;
  return {
    route: match.route,
    method: line[1],
    rawKey: line[2].slice(match.start.length),
    rawQuery: line[3] ?? '',
    fields,
    bodyStart,
    end: bodyStart + fields.bodyLength,
  };
}

/** Whether more bytes could make this a whole request for the fast lane. */
export function mayBegin(text: string, routes: HotRoutes): boolean {
  if (text.includes('\r\n\r\n')) return recognise(text, 0, routes) !== undefined;
  if (text.length >= MAX_HEAD_LENGTH || /[^\t\r\n\x20-\x7e\x80-\xff]|(?<!\r)\n|\r[^\n]/.test(text))
    return false;
  if (!text.includes('\n')) return /^[A-Z]{0,7}(?:$| $| \/)/.test(text);
  REQUEST_LINE.lastIndex = 0;
  const line = REQUEST_LINE.exec(text);
  return line !== null && routes.find(line[1], line[2], line[3] ?? '') !== undefined;
}
