import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import type { HttpAnswer } from '../api/responses.js';
import { probeHalfClosed } from './half-close.js';
import { isLast, NO_HOST, TWO_HOSTS, UNKNOWN_EXPECTATION, unreadable } from './refusals.js';
import { serialise } from './serialise.js';
import { MAX_HEADER_BYTES, type Timeouts } from './timeouts.js';

export type RequestListener = (request: IncomingMessage, response: ServerResponse) => void;

/** Sends a last answer, after those that are due. Sent at once, it would be taken for the answer to an earlier request. */
function refuseInTurn(socket: Duplex & { _httpMessage?: ServerResponse | null }, answer: HttpAnswer): void {
  const current = socket._httpMessage;
  if (current && (current.req.complete || current.headersSent))
    current.once('finish', () => refuseInTurn(socket, answer));
  else if (socket.writable) socket.pause().end(serialise(answer), 'latin1', () => socket.destroy());
}

function hostRefusal({ rawHeaders, httpVersion }: IncomingMessage): HttpAnswer | undefined {
  let hosts = 0;
  for (let i = 0; i < rawHeaders.length; i += 2)
    if (rawHeaders[i].length === 4 && rawHeaders[i].toLowerCase() === 'host') hosts++;
  if (hosts > 1) return TWO_HOSTS;
  return hosts === 0 && httpVersion === '1.1' ? NO_HOST : undefined;
}

/** A `node:http` server that listens nowhere: it is given sockets by `giveSocket`. */
export function createHttp1Server(
  listener: RequestListener,
  timeouts: Timeouts,
  isDraining: () => boolean,
): Server {
  // `node:http` goes on passing up requests that are pipelined behind a connection's last answer, and drops theirs.
  const closing = new WeakSet<Duplex>();
  const serve = (request: IncomingMessage, response: ServerResponse, refusal?: HttpAnswer): void => {
    if (closing.has(request.socket)) return;
    if ((refusal !== undefined && isLast(refusal)) || isDraining()) {
      closing.add(request.socket);
      response.shouldKeepAlive = false;
    }
    if (refusal === undefined) listener(request, response);
    else {
      const length = String(Buffer.byteLength(refusal.body));
      response.writeHead(refusal.status, [...refusal.headers, 'Content-Length', length]).end(refusal.body);
    }
  };

  // It has no `upgrade` listener, so `Upgrade: h2c` is ignored and the request is answered in HTTP/1.1.
  const server = createServer(
    {
      maxHeaderSize: MAX_HEADER_BYTES,
      headersTimeout: timeouts.request,
      requestTimeout: timeouts.request,
      keepAliveTimeout: timeouts.idle,
      connectionsCheckingInterval: timeouts.tick,
      requireHostHeader: false,
    },
    (request, response) => serve(request, response, hostRefusal(request)),
  );
  server.on('checkExpectation', (request, response) => serve(request, response, UNKNOWN_EXPECTATION));
  // The error comes again with every later read.
  const refused = new WeakSet<Duplex>();
  server.on('clientError', (error, socket) => {
    if (socket.destroyed || refused.has(socket)) return;
    refused.add(socket);
    refuseInTurn(socket, unreadable(error));
  });
  // Without this, a client that shuts its sending side after the request gets no answer.
  Object.assign(server, { httpAllowHalfOpen: true });
  // This event is what starts the checks of the timeouts above.
  server.emit('listening');
  return server;
}

/** The socket is paused, with its unread bytes put back. */
export function giveSocket(server: Server, socket: Socket & { _httpMessage?: ServerResponse | null }): void {
  server.emit('connection', socket);
  socket.once('end', () => {
    if (socket._httpMessage) probeHalfClosed(socket, !socket._httpMessage.headersSent);
  });
  // TLS goes on delivering what it has decrypted while the parser is paused, which the parser takes for an error.
  // A `data` listener makes the server read through the stream, which holds those bytes back.
  if (socket instanceof TLSSocket) socket.on('data', () => {});
  socket.resume();
}
