import {
  constants,
  createServer,
  type Http2Server,
  Http2ServerRequest,
  Http2ServerResponse,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
  type ServerHttp2Stream,
} from 'node:http2';
import type { Exchange, HttpAnswer, RateHandler } from '../api/rate/handler.js';
import type { Http2Sessions } from './http2-sessions.js';
import type { SessionLoad } from './session-load.js';
import { MAX_HEADER_BYTES } from './timeouts.js';

const MAX_STREAMS = 2048;
/** In megabytes, for one connection's unsent answers and its bookkeeping. */
const SESSION_MEMORY = 32;
const RATE_PATH = /^\/rate\/([^/?#]*)(?:\?([^#]*))?$/;

export interface Http2Lanes {
  readonly rate: RateHandler;
  /** Whether Hono has a route for a POST to this path. */
  isRoute(path: string): boolean;
  grpc(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): Promise<void>;
  other(request: Http2ServerRequest, response: Http2ServerResponse): Promise<void>;
}

const ignore = (): void => {};

/** The rate handler's few header names. Node would lower each anew, and so build and intern a new string for every answer. */
const lowered = new Map<string, string>();

function lowerCase(name: string): string {
  return lowered.get(name) ?? (lowered.set(name, name.toLowerCase()).get(name) as string);
}

class StreamExchange implements Exchange {
  readonly method: string;
  readonly rawKey: string;
  readonly rawQuery: string;
  readonly authorization: string | undefined;
  readonly correlationId: string | undefined;
  private readonly stream: ServerHttp2Stream;
  private readonly load: SessionLoad;

  constructor(
    stream: ServerHttp2Stream,
    load: SessionLoad,
    headers: IncomingHttpHeaders,
    rawKey: string,
    rawQuery: string,
  ) {
    this.stream = stream;
    this.load = load;
    this.method = headers[':method'] as string;
    this.rawKey = rawKey;
    this.rawQuery = rawQuery;
    this.authorization = headers.authorization;
    this.correlationId = headers['x-correlation-id'] as string | undefined;
  }

  isGone(): boolean {
    return this.stream.closed || this.stream.destroyed;
  }

  respond({ status, headers, body }: HttpAnswer): void {
    this.load.decided(this.stream);
    if (this.isGone()) return;
    const fields: OutgoingHttpHeaders = { ':status': status };
    for (let i = 0; i < headers.length; i += 2) fields[lowerCase(headers[i])] = headers[i + 1];
    this.stream.respond(fields, { endStream: body === '' });
    if (body !== '') this.stream.end(body);
  }
}

/**
 * The content type alone does not tell: a gateway passes on the end user's, and would take the status 200 of a gRPC
 * error for a grant.
 */
function isGrpc(lanes: Http2Lanes, headers: IncomingHttpHeaders): boolean {
  return (
    headers[':method'] === 'POST' &&
    /^application\/grpc($|[+;])/.test(headers['content-type'] ?? '') &&
    !lanes.isRoute((headers[':path'] ?? '').replace(/[?#].*/s, ''))
  );
}

function dispatch(
  lanes: Http2Lanes,
  load: SessionLoad,
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  rawHeaders: string[],
): void {
  const method = headers[':method'];
  const bodiless = (method === 'POST' || method === 'GET') && (headers['content-length'] ?? '0') === '0';
  const match = bodiless ? RATE_PATH.exec(headers[':path'] ?? '') : null;
  if (match !== null) {
    if (!stream.endAfterHeaders) stream.resume();
    const ticket = lanes.rate.ask(new StreamExchange(stream, load, headers, match[1], match[2] ?? ''));
    if (ticket !== undefined) stream.on('close', () => ticket.cancel());
    return;
  }
  if (
    /^100-continue$/i.test(headers.expect ?? '') &&
    !stream.endAfterHeaders &&
    !stream.closed &&
    !stream.destroyed
  )
    stream.additionalHeaders({ ':status': 100 });
  if (method === 'GET') load.mayStream(stream);
  const work = isGrpc(lanes, headers)
    ? lanes.grpc(stream, headers)
    : lanes.other(new Http2ServerRequest(stream, headers, {}, rawHeaders), new Http2ServerResponse(stream));
  void work.then(() => load.decided(stream));
}

/** An HTTP/2 server that listens nowhere. It sends `/rate/…` to the rate handler, gRPC to its binding, and the rest to Hono. */
export function createHttp2Server(lanes: Http2Lanes, sessions: Http2Sessions): Http2Server {
  const server = createServer({
    maxSessionMemory: SESSION_MEMORY,
    settings: { maxConcurrentStreams: MAX_STREAMS, maxHeaderListSize: MAX_HEADER_BYTES },
  });
  return server.on('session', (session) => {
    const admit = sessions.add(session);
    session.on('error', ignore);
    session.on(
      'stream',
      (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _flags: number, rawHeaders: string[]) => {
        stream.on('error', ignore);
        const load = headers[':method'] === 'CONNECT' ? undefined : admit(stream);
        if (load === undefined) stream.close(constants.NGHTTP2_REFUSED_STREAM);
        else dispatch(lanes, load, stream, headers, rawHeaders);
      },
    );
  });
}
