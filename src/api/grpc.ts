import { Failure } from '../base/failure.js';
import type { Ticket } from '../limits/verdict.js';
import type { AccessLevel, Caller } from './access.js';

/** One unary call. It is answered once, by `respond` or `fail`; an answer that comes too late is dropped. */
export interface GrpcCall {
  readonly caller: Caller;
  /** Whether the caller has left or the deadline has passed. */
  readonly closed: boolean;
  /** The bytes are copied before this returns, so their buffer can be used again. */
  respond(message: Uint8Array): void;
  fail(failure: Failure): void;
}

/** A unary gRPC method, from the bytes of one message to the bytes of another. */
export interface GrpcMethod {
  readonly access: AccessLevel;
  /** It may throw a `Failure`. A ticket that it returns is cancelled if the call closes unanswered. */
  serve(request: Buffer, call: GrpcCall): Ticket | undefined;
}

/** A service's methods by name. */
export type GrpcService = ReadonlyMap<string, GrpcMethod>;

/** Loaders by full service name, so that Protobuf is loaded with the first call that needs it. */
export type GrpcServices = Record<string, () => Promise<GrpcService>>;

/** Answers a call with what a promise gives. `write` makes the message, and may throw a `Failure`. */
export function answerWith<T>(
  call: GrpcCall,
  result: Promise<T>,
  write: (result: T) => Uint8Array = (message) => message as Uint8Array,
): undefined {
  const fail = (error: unknown): void => call.fail(Failure.from(error));
  result.then((given) => {
    try {
      call.respond(write(given));
    } catch (error) {
      fail(error);
    }
  }, fail);
}

/** All the services. Where several have one name their methods are joined, and of two with one name the later stands. */
export function joinServices(...all: (GrpcServices | undefined)[]): GrpcServices {
  const joined: GrpcServices = {};
  for (const [name, load] of all.flatMap((services) => Object.entries(services ?? {}))) {
    const earlier = joined[name];
    joined[name] = earlier ? async () => new Map([...(await earlier()), ...(await load())]) : load;
  }
  return joined;
}
