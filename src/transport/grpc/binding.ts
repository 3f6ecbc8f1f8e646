import type { Access, AccessLevel } from '../../api/access.js';
import { readBody } from '../../api/body.js';
import type { GrpcMethod, GrpcService, GrpcServices } from '../../api/grpc.js';
import { MAX_MESSAGE_BYTES, PREFIX_BYTES, unframe } from '../../api/grpc-framing.js';
import type { RequestLog } from '../../api/request-log.js';
import { Failure, quote } from '../../base/failure.js';
import { StreamRequest } from '../http2/node-streams.js';
import type { RequestHead } from '../http2/request-head.js';
import type { Stream } from '../http2/stream.js';
import { type CallHost, StreamCall } from './call.js';
import { Deadlines } from './deadlines.js';

const isProtobuf = (type = ''): boolean =>
  type === 'application/grpc' || /^application\/grpc(\+proto)?($|;)/.test(type);

/** A client that watches health connects only if it hears UNIMPLEMENTED, so an open service says that to anyone. */
function accessToUnknownMethod(service: GrpcService | undefined): AccessLevel {
  return service && [...service.values()].every(({ access }) => access === 'open') ? 'open' : 'user';
}

/** Serves unary gRPC calls on HTTP/2 streams, so that they can share a port and a connection with everything else. */
export class GrpcBinding implements CallHost {
  readonly requestLog: RequestLog;
  unanswered = 0;
  private readonly loaders: GrpcServices;
  private readonly loaded = new Map<string, Promise<GrpcService>>();
  /** The methods that have been called, by path. */
  private readonly known = new Map<string, GrpcMethod>();
  private readonly access: Access;
  private readonly deadlines = new Deadlines();

  constructor(loaders: GrpcServices, access: Access, requestLog: RequestLog) {
    this.loaders = loaders;
    this.access = access;
    this.requestLog = requestLog;
  }

  knows(path: string): boolean {
    return this.known.has(path);
  }

  serve(stream: Stream): void {
    const { head } = stream;
    const call = new StreamCall(stream, this);
    try {
      if (head.grpcTimeout !== undefined) this.deadlines.watch(call, head.grpcTimeout);
    } catch (error) {
      call.fail(Failure.from(error));
      return;
    }
    const method = this.known.get(head.target);
    if (method !== undefined && this.isUsual(method, head)) call.begin(method);
    else call.serveStreamed(new StreamRequest(stream));
  }

  serveAny(call: StreamCall, request: StreamRequest): void {
    this.read(call, request).catch((error) => call.fail(Failure.from(error)));
  }

  private isUsual({ access }: GrpcMethod, { authorization, contentType }: RequestHead): boolean {
    const admitted =
      access === 'open' || (access === 'user' && this.access.userRefusal(authorization) === undefined);
    return admitted && isProtobuf(contentType);
  }

  private async read(call: StreamCall, request: StreamRequest): Promise<void> {
    const { caller } = call;
    const path = request.url;
    const [, serviceName, methodName] = /^\/([^/]+)\/([^/]+)$/.exec(path) ?? [];
    const service = await this.load(serviceName);
    const method = service?.get(methodName);
    this.access.require(method?.access ?? accessToUnknownMethod(service), caller);
    if (method === undefined)
      throw new Failure('unsupported', `There is no method ${quote(path)}; see the schemas in proto/.`);
    this.known.set(path, method);
    if (!isProtobuf(caller.header('content-type')))
      throw new Failure('unsupported', 'Only Protobuf messages are supported; send application/grpc.');
    const body = await readBody(request, undefined, PREFIX_BYTES + MAX_MESSAGE_BYTES);
    call.invoke(method, await unframe(body, caller.header('grpc-encoding')));
  }

  private load(name: string): Promise<GrpcService> | undefined {
    if (!Object.hasOwn(this.loaders, name)) return undefined;
    const service = this.loaded.get(name) ?? this.loaders[name]();
    this.loaded.set(name, service);
    return service;
  }
}
