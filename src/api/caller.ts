import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { Http2ServerRequest } from 'node:http2';
import type { Socket } from 'node:net';
import { plainAddress } from '../base/address.js';
import type { Caller } from './access.js';

type SocketOf = () => Pick<Socket, 'remoteAddress'> | undefined;

// A class, because V8 puts the getter of an object literal in the old heap, where it keeps the whole request alive.
class RequestCaller implements Caller {
  readonly headers: IncomingHttpHeaders;
  private readonly socket: SocketOf;

  constructor(headers: IncomingHttpHeaders, socket: SocketOf) {
    this.headers = headers;
    this.socket = socket;
  }

  get address(): string {
    return plainAddress(this.socket()?.remoteAddress);
  }

  header(name: string): string | undefined {
    const { headers } = this;
    return (name === 'host' ? (headers[':authority'] ?? headers.host) : headers[name])?.toString();
  }
}

export function callerOf(headers: IncomingHttpHeaders, socket: SocketOf): Caller {
  return new RequestCaller(headers, socket);
}

/** One set of listeners a socket, however many of its pipelined requests are waiting. */
const watchers = new WeakMap<Socket, Set<() => void>>();

function watchersOf(socket: Socket): Set<() => void> {
  let set = watchers.get(socket);
  if (set === undefined) {
    const all = new Set<() => void>();
    const tell = (): void => {
      for (const left of [...all].reverse()) left();
    };
    socket.once('end', tell).once('close', tell);
    watchers.set(socket, all);
    set = all;
  }
  return set;
}

/**
 * Calls back if the caller hangs up, and returns the way to stop watching. The end of a request's body is no
 * hang-up, and the request's own abort signal is not reliable over HTTP/2, so this watches the socket or the stream.
 */
export function watchHangUp(incoming: IncomingMessage | Http2ServerRequest, left: () => void): () => void {
  if (incoming instanceof Http2ServerRequest) {
    const { stream } = incoming;
    if (stream.closed) left();
    stream.once('close', left);
    return () => stream.off('close', left);
  }
  const { socket } = incoming;
  if (socket.readableEnded || socket.destroyed) left();
  const all = watchersOf(socket).add(left);
  return () => all.delete(left);
}

/** Whether an answer can no longer reach the caller. */
export function isGone(incoming: IncomingMessage | Http2ServerRequest): boolean {
  return incoming instanceof Http2ServerRequest ? incoming.stream.closed : incoming.socket.destroyed;
}
