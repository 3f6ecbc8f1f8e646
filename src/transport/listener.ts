import type { Server as HttpServer, IncomingMessage, ServerResponse } from 'node:http';
import { createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Server as TlsServer } from 'node:tls';
import { getRequestListener } from '@hono/node-server';
import type { Hono } from 'hono';
import type { HotRoutes } from '../api/hot.js';
import type { Env } from '../api/route.js';
import { setTargetAside } from '../api/target.js';
import type { Log } from '../base/log.js';
import { type Connection, Connections } from './connections.js';
import { detect, HTTP2_PREFACE } from './detect.js';
import { FastLane, type FastLaneHost } from './fast-lane.js';
import type { GrpcBinding } from './grpc/binding.js';
import { createHttp1Server, giveSocket, type RequestListener } from './http1.js';
import { Http2Server } from './http2/server.js';
import { listen } from './listen.js';
import { crowded } from './refusals.js';
import { serialise } from './serialise.js';
import { TIMEOUTS, type Timeouts } from './timeouts.js';

/** How long closing waits for clients to take their last answers. */
const LINGER_MILLIS = 500;
const CROWDING_LOG_MILLIS = 10_000;
const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 };

export interface Credentials {
  readonly cert: string;
  readonly key: string;
}

export interface ListenerOptions {
  readonly app: Hono<Env>;
  readonly hot: HotRoutes;
  readonly grpc: GrpcBinding;
  /** Takes the connections that begin with its preface, which is read off first. */
  readonly peers?: { readonly preface: string; accept(socket: Socket): void };
  /** HTTP/1.1 through Hono, with no fast lane and no HTTP/2. */
  readonly honoOnly: boolean;
  /** Past this, a connection is told why it is refused. */
  readonly maxConnections: number;
  /** Past this, it is only closed. */
  readonly maxAccepted: number;
  /** Open HTTP/2 streams, over all connections. */
  readonly maxStreams: number;
  readonly credentials?: Credentials;
  readonly timeouts?: Timeouts;
  readonly log: Log;
}

/** The one port. It looks at a connection's first bytes and gives the socket to the server for that protocol. */
export class Listener implements FastLaneHost {
  readonly hot: HotRoutes;
  readonly timeouts: Timeouts;
  draining = false;
  private readonly options: ListenerOptions;
  private readonly connections: Connections;
  private readonly servers: Server[] = [];
  private credentials: Credentials | undefined;
  private readonly http1: HttpServer;
  private readonly http2: Http2Server;
  private unfinished = 0;
  private crowdingLoggedAt = -Infinity;

  constructor(options: ListenerOptions) {
    const { app, hot, grpc, credentials, timeouts = TIMEOUTS } = options;
    this.options = options;
    this.hot = hot;
    this.credentials = credentials;
    this.timeouts = timeouts;
    this.connections = new Connections(timeouts);

    const hono = (autoCleanupIncoming: boolean): RequestListener => {
      const listener = getRequestListener(app.fetch, { hostname: 'localhost', autoCleanupIncoming });
      return (request, response) => {
        setTargetAside(request);
        void this.track(listener(request, response));
      };
    };
    this.http1 = createHttp1Server(hono(true), timeouts, () => this.draining);
    // The HTTP/2 server itself deals with a body that is left unread.
    const other = hono(false);
    this.http2 = new Http2Server(
      {
        hot,
        grpc,
        isRoute: (path) => app.router.match('POST', path)[0].length > 0,
        other: (request, response) =>
          other(request as unknown as IncomingMessage, response as unknown as ServerResponse),
        onFault: (error) => this.onFault(error),
      },
      options.maxStreams,
      timeouts,
    );
  }

  get connectionCount(): number {
    return this.connections.size;
  }

  /** Requests that Hono or a gRPC method is still working on, or that may be on their way over HTTP/2. */
  get busy(): number {
    return this.unfinished + this.options.grpc.unanswered + this.connections.unconfirmed;
  }

  /** Opens a port, and resolves to its number. All ports serve the same. `flag` chose the port, and a `plain` one has no TLS. */
  async listen(
    host: string | undefined,
    port: number,
    shared: boolean,
    flag?: string,
    plain = false,
  ): Promise<number> {
    const server = this.createServer(plain ? undefined : this.credentials);
    server.maxConnections = this.options.maxAccepted;
    server.on('drop', () => this.logCrowding());
    const bound = await listen(server, host, port, shared, flag);
    this.servers.push(server);
    server.on('error', (error) =>
      this.options.log.error('Could not accept a connection', { error: error.message }),
    );
    return bound;
  }

  /** For new connections. */
  useCredentials(credentials: Credentials): void {
    this.credentials = credentials;
    for (const server of this.servers) if (server instanceof TlsServer) server.setSecureContext(credentials);
  }

  handOver(socket: Socket): void {
    giveSocket(this.http1, socket);
  }

  onFault(error: unknown): void {
    this.options.log.error('A connection failed', { error: (error as Error).stack });
  }

  /** Takes no more connections, nor new streams on those it has. */
  stopAccepting(): void {
    for (const server of this.servers) server.close();
    this.connections.warn();
  }

  async close(): Promise<void> {
    this.connections.end();
    for (let waited = 0; this.connections.size > 0 && waited < LINGER_MILLIS; waited += 10) await sleep(10);
    this.connections.destroy();
    this.http1.close();
  }

  private createServer(credentials: Credentials | undefined): Server {
    const accept = (socket: Socket): void => this.accept(socket);
    if (credentials === undefined) return createServer(SOCKET_OPTIONS, accept);
    const ALPNProtocols = [...(this.options.honoOnly ? [] : ['h2']), 'http/1.1', 'http/1.0'];
    const handshakeTimeout = this.timeouts.request;
    return new TlsServer({ ...SOCKET_OPTIONS, ...credentials, ALPNProtocols, handshakeTimeout }, accept).on(
      'tlsClientError',
      (_, socket) => socket.destroy(),
    );
  }

  private async track(work: Promise<void>): Promise<void> {
    this.unfinished++;
    await work.catch((error: Error) => this.options.log.error('A request failed', { error: error.stack }));
    this.unfinished--;
  }

  private logCrowding(): void {
    if (performance.now() - this.crowdingLoggedAt < CROWDING_LOG_MILLIS) return;
    this.crowdingLoggedAt = performance.now();
    this.options.log.warn('Connections are being refused; raise --max-connections, and ulimit -n above it');
  }

  private accept(socket: Socket): void {
    const connection = this.connections.add(socket);
    const { peers } = this.options;
    detect(socket, peers ? [HTTP2_PREFACE, peers.preface] : [HTTP2_PREFACE], (index, bytes) => {
      if (peers && index === 1) {
        connection.protocol = 'peer';
        socket.unshift(bytes.subarray(peers.preface.length));
        peers.accept(socket);
      } else this.serve(connection, index === 0 && !this.options.honoOnly, bytes);
    });
  }

  private serve(connection: Connection, http2: boolean, bytes: Buffer): void {
    const { socket } = connection;
    connection.protocol = http2 ? 'http2' : 'http1';
    socket.unshift(http2 ? bytes.subarray(HTTP2_PREFACE.length) : bytes);
    if (this.connections.size > this.options.maxConnections) {
      this.logCrowding();
      if (!http2) socket.write(serialise(crowded(bytes)));
      socket.resume().destroySoon();
    } else if (http2) connection.http2 = this.http2.accept(socket);
    else if (this.options.honoOnly) this.handOver(socket);
    else connection.lane = new FastLane(socket, this);
  }
}
