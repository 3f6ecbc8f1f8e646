import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { HotExchange, HotRoute, HotRoutes } from '../../api/hot.js';
import type { HttpAnswer } from '../../api/responses.js';
import { escapeHighBytes } from '../../api/target.js';
import { NO_BYTES } from '../bytes.js';
import { HEADERS_TOO_LARGE, TWO_HOSTS } from '../refusals.js';
import type { Timeouts } from '../timeouts.js';
import { type ConnectionHost, Http2Connection } from './connection.js';
import { StreamRequest, StreamResponse } from './node-streams.js';
import { SmallBodyReceiver } from './small-body.js';
import type { Stream } from './stream.js';

export interface Http2Lanes {
  readonly hot: HotRoutes;
  readonly grpc: {
    /** Whether a method at this path has been called before. */
    knows(path: string): boolean;
    serve(stream: Stream): void;
  };
  /** Whether Hono has a route for a POST to this path. */
  isRoute(path: string): boolean;
  other(request: StreamRequest, response: StreamResponse): void;
  onFault(error: unknown): void;
}

class StreamExchange extends SmallBodyReceiver implements HotExchange {
  readonly rawKey: string;
  readonly rawQuery: string;
  body: Buffer = NO_BYTES;
  private readonly route: HotRoute;
  private readonly lanes: Http2Lanes;

  constructor(stream: Stream, route: HotRoute, lanes: Http2Lanes, rawKey: string, rawQuery: string) {
    super(stream);
    this.route = route;
    this.lanes = lanes;
    this.rawKey = rawKey;
    this.rawQuery = rawQuery;
  }

  get method(): string {
    return this.stream.head.method;
  }

  get authorization(): string | undefined {
    return this.stream.head.authorization;
  }

  get correlationId(): string | undefined {
    return this.stream.head.correlationId;
  }

  get rateKey(): string | undefined {
    return this.stream.head.rateKey;
  }

  isGone(): boolean {
    return this.stream.closed;
  }

  respond({ status, headers, body }: HttpAnswer): void {
    const { stream } = this;
    stream.receiver = undefined;
    stream.responder.respond(stream, status, headers, this.method === 'HEAD' ? '' : body);
  }

  serve(bytes: Buffer, start: number, end: number): void {
    if (start < end) this.body = bytes.subarray(start, end);
    this.ticket = this.route.serve(this);
    this.body = NO_BYTES;
  }

  protected serveStreamed(request: StreamRequest): void {
    this.lanes.other(request, new StreamResponse(this.stream, request));
  }
}

/** The HTTP/2 server of one I/O thread. It sends each stream to a hot route, to gRPC, or to Hono. */
export class Http2Server implements ConnectionHost {
  readonly timeouts: Timeouts;
  streamsLeft: number;
  private readonly lanes: Http2Lanes;

  constructor(lanes: Http2Lanes, maxStreams: number, timeouts: Timeouts) {
    this.lanes = lanes;
    this.streamsLeft = maxStreams;
    this.timeouts = timeouts;
  }

  /** The socket is paused, with all that follows the first 24 bytes put back. */
  accept(socket: Socket): Http2Connection {
    if (socket instanceof TLSSocket) socket.disableRenegotiation();
    return new Http2Connection(socket, this);
  }

  onFault(error: unknown): void {
    this.lanes.onFault(error);
  }

  serve(stream: Stream): void {
    const { head, responder } = stream;
    if (head.tooLarge || head.hosts > 1) {
      const { status, headers, body } = head.tooLarge ? HEADERS_TOO_LARGE : TWO_HOSTS;
      responder.respond(stream, status, headers, head.method === 'HEAD' ? '' : body);
      return;
    }
    if (!stream.requestEnded && head.expect?.toLowerCase() === '100-continue')
      responder.writeHead(stream, 100, []);
    if (this.isGrpc(stream)) this.lanes.grpc.serve(stream);
    else if (!this.serveHot(stream)) {
      const request = new StreamRequest(stream);
      this.lanes.other(request, new StreamResponse(stream, request));
    }
  }

  private serveHot(stream: Stream): boolean {
    const { method, target, contentLength } = stream.head;
    const mark = target.indexOf('?');
    const path = mark === -1 ? target : target.slice(0, mark);
    const query = mark === -1 ? '' : escapeHighBytes(target.slice(mark + 1));
    const found = this.lanes.hot.find(method, path, query);
    if (found === undefined || target.includes('#')) return false;
    const { route, start } = found;
    if (!route.readsBody && contentLength > 0) return false;
    const exchange = new StreamExchange(stream, route, this.lanes, path.slice(start.length), query);
    if (route.readsBody) exchange.gather();
    else exchange.serve(NO_BYTES, 0, 0);
    return true;
  }

  /**
   * The content type alone does not tell: a gateway passes on the end user's, and would take the status 200 of a gRPC
   * error for a grant.
   */
  private isGrpc({ head: { method, target, contentType } }: Stream): boolean {
    if (contentType === undefined || method !== 'POST') return false;
    if (contentType !== 'application/grpc' && !/^application\/grpc[+;]/.test(contentType)) return false;
    return this.lanes.grpc.knows(target) || !this.lanes.isRoute(target.replace(/[?#].*/s, ''));
  }
}
