import { constants, type IncomingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import type { Access, AccessLevel, Caller } from '../../api/access.js';
import { readBody } from '../../api/body.js';
import { callerOf } from '../../api/caller.js';
import { HTTP_STATUS } from '../../api/failures.js';
import type { GrpcService, GrpcServices } from '../../api/grpc.js';
import { frame, MAX_MESSAGE_BYTES, PREFIX_BYTES, unframe } from '../../api/grpc-framing.js';
import { encodeGrpcMessage } from '../../api/grpc-message.js';
import type { RequestLog } from '../../api/request-log.js';
import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { Failure, type FailureKind, quote } from '../../base/failure.js';

const GRPC_STATUS: Record<FailureKind, number> = {
  invalid_argument: 3,
  deadline_exceeded: 4,
  not_found: 5,
  forbidden: 7,
  too_large: 8,
  exhausted: 8,
  conflict: 9,
  method_not_allowed: 12,
  unsupported: 12,
  internal: 13,
  owner_down: 14,
  unavailable: 14,
  unauthenticated: 16,
};

const UNIT_MILLIS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
const HEAD = { ':status': 200, 'content-type': 'application/grpc', 'grpc-accept-encoding': 'identity,gzip' };
const LATE = new Failure(
  'deadline_exceeded',
  'The deadline passed before the answer was ready; allow more time.',
);

function timeoutOf(header: string | undefined): number {
  if (header === undefined) return Infinity;
  const match = /^(\d{1,8})([HMSmun])$/.exec(header);
  if (match === null)
    throw new Failure('invalid_argument', `grpc-timeout is ${quote(header)}; write it like 500m.`);
  return Number(match[1]) * UNIT_MILLIS[match[2]];
}

/** A client that watches health connects only if it hears UNIMPLEMENTED, so an open service says that to anyone. */
function accessToUnknownMethod(service: GrpcService | undefined): AccessLevel {
  return service && [...service.values()].every(({ access }) => access === 'open') ? 'open' : 'user';
}

/** Serves unary gRPC calls on HTTP/2 streams, so that they can share a port and a connection with everything else. */
export class GrpcBinding {
  private readonly loaders: GrpcServices;
  private readonly loaded = new Map<string, Promise<GrpcService>>();
  private readonly access: Access;
  private readonly requestLog: RequestLog;

  constructor(loaders: GrpcServices, access: Access, requestLog: RequestLog) {
    this.loaders = loaders;
    this.access = access;
    this.requestLog = requestLog;
  }

  async serve(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): Promise<void> {
    const caller = callerOf(headers, () => stream.session?.socket);
    const request = {
      method: 'gRPC',
      path: headers[':path'] ?? '',
      correlationId: caller.header('x-correlation-id'),
    };
    let timer: NodeJS.Timeout | undefined;
    try {
      const millis = timeoutOf(caller.header('grpc-timeout'));
      const message = await new Promise<Uint8Array>((resolve, reject) => {
        if (millis <= MAX_TIMER_MILLIS) timer = setTimeout(reject, millis, LATE);
        this.call(stream, request.path, caller).then(resolve, reject);
      });
      this.requestLog.write(request, 200);
      if (stream.closed) return;
      stream.respond(HEAD, { waitForTrailers: true });
      stream.once('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0 })).end(frame(message));
    } catch (error) {
      const { kind, message } = Failure.from(error);
      this.requestLog.write(request, HTTP_STATUS[kind], { error: message });
      if (stream.closed || stream.destroyed || stream.headersSent) return;
      const status = { 'grpc-status': GRPC_STATUS[kind], 'grpc-message': encodeGrpcMessage(message) };
      stream.respond({ ...HEAD, ...status }, { endStream: true });
      // Tells a client that is still sending to stop.
      setImmediate(() => stream.close(constants.NGHTTP2_NO_ERROR));
    } finally {
      clearTimeout(timer);
    }
  }

  private async call(stream: ServerHttp2Stream, path: string, caller: Caller): Promise<Uint8Array> {
    const [, serviceName, methodName] = /^\/([^/]+)\/([^/]+)$/.exec(path) ?? [];
    const service = await this.load(serviceName);
    const method = service?.get(methodName);
    this.access.require(method?.access ?? accessToUnknownMethod(service), caller);
    if (method === undefined)
      throw new Failure('unsupported', `There is no method ${quote(path)}; see the schemas in proto/.`);
    if (!/^application\/grpc(\+proto)?($|;)/.test(caller.header('content-type') ?? '')) {
      throw new Failure('unsupported', 'Only Protobuf messages are supported; send application/grpc.');
    }
    const body = await readBody(stream, undefined, PREFIX_BYTES + MAX_MESSAGE_BYTES);
    const message = await unframe(body, caller.header('grpc-encoding'));
    // A call that has been answered or cancelled by now must not take anything.
    if (stream.closed || stream.headersSent) throw LATE;
    return new Promise((resolve, fail) => {
      const ticket = method.serve(Buffer.from(message), {
        caller,
        get closed() {
          return stream.closed;
        },
        respond: (answer) => resolve(Buffer.from(answer)),
        fail,
      });
      if (ticket) stream.once('close', () => ticket.cancel());
    });
  }

  private load(name: string): Promise<GrpcService> | undefined {
    if (!Object.hasOwn(this.loaders, name)) return undefined;
    const service = this.loaded.get(name) ?? this.loaders[name]();
    this.loaded.set(name, service);
    return service;
  }
}
