import type { IncomingMessage } from 'node:http';

type Incoming = Pick<IncomingMessage, 'url' | 'headers'> & { target?: Target };

const PLAIN_HOST = /^[a-z\d._-]+(:([1-9]\d{3}|[1-5]\d{4}))?$/;

/** Node hands over unescaped bytes as Latin-1. */
export function escapeHighBytes(raw: string): string {
  return raw.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
}

/** The path and the query of a request, as they were sent. */
export interface Target {
  readonly path: string;
  readonly query: string;
}

/**
 * Sets a request's target aside and shows Hono's adapter a harmless one. The adapter would take the key `..` for a
 * step up, and refuse keys and hosts that the other lanes accept. Read the target with `targetOf`, never from Hono.
 */
export function setTargetAside(incoming: Incoming): void {
  const url = incoming.url ?? '';
  const local = url[0] === '/' ? url : url.replace(/^https?:\/\/[^/?]*/i, '');
  const [, path, query = ''] = /^([^?#]*)(?:\?([^#]*))?/.exec(local) as RegExpExecArray;
  // Only HTTP/2 lets high bytes through.
  incoming.target = { path: path || '/', query: query && escapeHighBytes(query) };
  // With a whole URL the adapter leaves the host alone, but parsing one is slow.
  incoming.url = PLAIN_HOST.test(incoming.headers.host ?? '') ? '/' : 'http://localhost/';
}

export function targetOf(incoming: Incoming): Target {
  return incoming.target as Target;
}
