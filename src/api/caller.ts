import type { EventEmitter } from 'node:events';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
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
    return this.headers[name]?.toString();
  }
}

export function callerOf(headers: IncomingHttpHeaders, socket: SocketOf): Caller {
  return new RequestCaller(headers, socket);
}

/** A request that came over HTTP/2 has a `stream`. */
type Incoming = IncomingMessage & { readonly stream?: EventEmitter & { readonly closed: boolean } };

const gaveUp = new WeakSet<Incoming>();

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
 * Whether the caller has left, for every route and lane: its connection, or its HTTP/2 stream, is closed, so that no
 * answer can reach it. A route asks this last, and undoes what it took. See `transport/half-close.ts` for how a closed
 * HTTP/1.1 connection is told from one whose client has only stopped sending.
 */
export function isGone(incoming: Incoming): boolean {
  if (incoming.stream !== undefined) return incoming.stream.closed;
  return incoming.socket.destroyed || gaveUp.has(incoming);
}

/** Calls back once if the caller leaves, and returns the way to stop watching. Hono's abort signal is not reliable. */
export function watchLeaving(incoming: Incoming, left: () => void): () => void {
  return watch(incoming, () => isGone(incoming) && left());
}

/**
 * `watchLeaving` for a request that waits in a queue. A client that has stopped sending can close later without a
 * sign, and be granted what nobody uses, so a waiter that stops sending has left from then on.
 */
export function watchHangUp(incoming: Incoming, left: () => void): () => void {
  return watch(incoming, () => {
    if (gaveUp.has(incoming)) return;
    gaveUp.add(incoming);
    left();
  });
}

function watch(incoming: Incoming, ended: () => void): () => void {
  const { stream } = incoming;
  if (stream !== undefined) {
    if (stream.closed) ended();
    stream.once('close', ended);
    return () => stream.off('close', ended);
  }
  const { socket } = incoming;
  if (socket.readableEnded || socket.destroyed) ended();
  const all = watchersOf(socket).add(ended);
  return () => all.delete(ended);
}
