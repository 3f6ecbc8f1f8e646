import type { AccessLevel, Caller } from './access.js';

/** As much of a call's stream as tells whether its caller still waits. It closes at the deadline too. */
export interface GrpcStream {
  readonly closed: boolean;
  once(event: 'close', listener: () => void): unknown;
}

/** A unary gRPC method, from the bytes of one message to the bytes of another. It throws a `Failure` for a status. */
export interface GrpcMethod {
  readonly access: AccessLevel;
  handle(request: Uint8Array, caller: Caller, stream: GrpcStream): Promise<Uint8Array>;
}

/** A service's methods by name. */
export type GrpcService = ReadonlyMap<string, GrpcMethod>;

/** Loaders by full service name, so that Protobuf is loaded with the first call that needs it. */
export type GrpcServices = Record<string, () => Promise<GrpcService>>;
