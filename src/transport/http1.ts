import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { MAX_HEADER_BYTES, type Timeouts } from './timeouts.js';

export type RequestListener = (request: IncomingMessage, response: ServerResponse) => void;

/** A `node:http` server that listens nowhere: it is given sockets by `emit('connection')`. */
export function createHttp1Server(listener: RequestListener, timeouts: Timeouts): Server {
  // It has no `upgrade` listener, so `Upgrade: h2c` is ignored and the request is answered in HTTP/1.1.
  const server = createServer(
    {
      maxHeaderSize: MAX_HEADER_BYTES,
      headersTimeout: timeouts.request,
      requestTimeout: timeouts.request,
      keepAliveTimeout: timeouts.idle,
      connectionsCheckingInterval: timeouts.tick,
    },
    listener,
  );
  // Without this, a client that shuts its sending side after the request gets no answer.
  Object.assign(server, { httpAllowHalfOpen: true });
  // This event is what starts the checks of the timeouts above.
  server.emit('listening');
  return server;
}
