import type { Caller } from '../../api/access.js';
import { callerOf } from '../../api/caller.js';
import { HTTP_STATUS } from '../../api/failures.js';
import type { GrpcCall, GrpcMethod } from '../../api/grpc.js';
import { frameBriefly, plainMessage } from '../../api/grpc-framing.js';
import { encodeGrpcMessage } from '../../api/grpc-message.js';
import { CLIENT_LEFT, type RequestLog } from '../../api/request-log.js';
import { Failure, type FailureKind } from '../../base/failure.js';
import { StreamRequest } from '../http2/node-streams.js';
import { SmallBodyReceiver } from '../http2/small-body.js';
import type { Stream } from '../http2/stream.js';
import type { Timed } from './deadlines.js';

const GRPC_STATUS: Record<FailureKind, number> = {
  unknown: 2,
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

const HEAD = ['content-type', 'application/grpc', 'grpc-accept-encoding', 'identity,gzip'];
const OK = ['grpc-status', '0'];
const LATE = new Failure(
  'deadline_exceeded',
  'The deadline passed before the answer was ready; allow more time.',
);

export interface CallHost {
  readonly requestLog: RequestLog;
  /** How many calls have not ended. */
  unanswered: number;
  /** Serves a call in any form, good or bad. */
  serveAny(call: StreamCall, request: StreamRequest): void;
}

/** A unary call on an HTTP/2 stream. */
export class StreamCall extends SmallBodyReceiver implements GrpcCall, Timed {
  closed = false;
  deadline = Infinity;
  timer: NodeJS.Timeout | undefined = undefined;
  private method: GrpcMethod | undefined = undefined;
  private readonly host: CallHost;

  constructor(stream: Stream, host: CallHost) {
    super(stream);
    this.host = host;
    host.unanswered++;
  }

  get caller(): Caller {
    const { head, responder } = this.stream;
    return callerOf(head.headers(), () => responder);
  }

  /** For a caller who may call the method. One small, plain message goes straight to it. */
  begin(method: GrpcMethod): void {
    this.method = method;
    this.gather();
  }

  /** A call that has been answered or cancelled by now must not take anything. */
  invoke(method: GrpcMethod, message: Buffer): void {
    if (this.closed) return;
    try {
      this.ticket = method.serve(message, this);
    } catch (error) {
      this.fail(Failure.from(error));
    }
  }

  respond(message: Uint8Array): void {
    const { stream } = this;
    if (this.end(200)) stream.responder.respond(stream, 200, HEAD, frameBriefly(message), OK);
  }

  fail({ kind, message }: Failure): void {
    const { stream } = this;
    if (!this.end(HTTP_STATUS[kind], message)) return;
    const status = ['grpc-status', String(GRPC_STATUS[kind]), 'grpc-message', encodeGrpcMessage(message)];
    stream.responder.respond(stream, 200, [...HEAD, ...status], '');
  }

  expire(): void {
    const { ticket } = this;
    this.fail(LATE);
    ticket?.cancel();
  }

  override onClose(): void {
    const { ticket } = this;
    if (this.end(CLIENT_LEFT)) ticket?.cancel();
  }

  protected serve(bytes: Buffer, start: number, end: number): void {
    const message = plainMessage(bytes, start, end);
    if (message === undefined) this.serveStreamed(new StreamRequest(this.stream, bytes.subarray(start, end)));
    else this.invoke(this.method as GrpcMethod, message);
  }

  serveStreamed(request: StreamRequest): void {
    request.stream.once('close', () => this.onClose());
    this.host.serveAny(this, request);
  }

  /** Returns false if the call had ended before. */
  private end(status: number, error?: string): boolean {
    if (this.closed) return false;
    const { host } = this;
    this.closed = true;
    host.unanswered--;
    if (this.timer !== undefined) clearTimeout(this.timer);
    if (host.requestLog.wants(status)) {
      const { target: path, correlationId } = this.stream.head;
      host.requestLog.write({ method: 'gRPC', path, correlationId }, status, { error });
    }
    return true;
  }
}
