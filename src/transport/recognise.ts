// What the fast lane accepts. It is far narrower than HTTP: anything else, good or bad, is for llhttp to judge.

/** Well under the limit on headers that `node:http` enforces. */
export const MAX_HEAD_LENGTH = 8192;

const KEY = String.raw`[\w\-.~%!$&'()*+,;=:@]*`;
const QUERY = String.raw`[\w\-.~%!$&'()*+,;=:@/?]*`;
const FIELD = String.raw`[\w\-]+:[\t\x20-\x7e]*\r\n`;

/** Sticky. It captures the method, the key (unset for `/healthz`), the query, and the header fields. */
export const REQUEST = new RegExp(
  String.raw`(GET|POST) /(?:rate/(${KEY})|(?<=GET /)healthz)(?:\?(${QUERY}))? HTTP/1\.1\r\n((?:${FIELD}){1,64})\r\n`,
  'y',
);

const BEGINNINGS = ['GET /rate/', 'POST /rate/', 'GET /healthz'];

/** Whether more bytes could make this a request for the fast lane. */
export function mayBegin(text: string): boolean {
  return (
    text.length < MAX_HEAD_LENGTH &&
    BEGINNINGS.some((beginning) => text.startsWith(beginning) || beginning.startsWith(text)) &&
    !/[^\t\r\n\x20-\x7e]|(?<!\r)\n|\r[^\n]|\n\r\n/.test(text)
  );
}

export interface Fields {
  readonly authorization: string | undefined;
  readonly correlationId: string | undefined;
}

/** Fields that change framing or the life of the connection are accepted only with the value that changes nothing. */
const ONLY: Record<string, RegExp> = {
  'content-length': /^ *0$/,
  connection: /^ *keep-alive$/i,
};
const NEVER = new Set(['transfer-encoding', 'upgrade', 'expect', 'proxy-connection']);
const ONCE = new Set(['host', 'authorization', 'x-correlation-id', 'content-length', 'connection']);

/** The fields that the rate handler needs, or nothing if the block holds one that the fast lane does not handle. */
export function readFields(block: string): Fields | undefined {
  const seen = new Map<string, string>();
  for (const line of block.split('\r\n')) {
    const colon = line.indexOf(':');
    const name = line.slice(0, colon).toLowerCase();
    if (NEVER.has(name)) return undefined;
    if (!ONCE.has(name)) continue;
    const value = line.slice(colon + 1);
    if (seen.has(name) || ONLY[name]?.test(value) === false) return undefined;
    seen.set(name, value.trim());
  }
  if (!seen.has('host')) return undefined;
  return { authorization: seen.get('authorization'), correlationId: seen.get('x-correlation-id') };
}
