import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';

type Incoming = (IncomingMessage | Http2ServerRequest) & { target?: Target };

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
  const local = (incoming.url ?? '').replace(/^https?:\/\/[^/?]*/i, '');
  const [, path, query = ''] = /^([^?#]*)(?:\?([^#]*))?/.exec(local) as RegExpExecArray;
  incoming.target = { path: path || '/', query };
  incoming.url = incoming.httpVersionMajor === 2 ? '/' : 'http://localhost/';
}

export function targetOf(incoming: Incoming): Target {
  return incoming.target as Target;
}
