import type { AccessLevel, Caller } from './access.js';

/** A unary gRPC method, from the bytes of one message to the bytes of another. It throws a `Failure` for a status. */
export interface GrpcMethod {
  readonly access: AccessLevel;
  handle(request: Uint8Array, caller: Caller): Promise<Uint8Array>;
}

/** A service's methods by name. */
export type GrpcService = ReadonlyMap<string, GrpcMethod>;

/** Loaders by full service name, so that Protobuf is loaded with the first call that needs it. */
export type GrpcServices = Record<string, () => Promise<GrpcService>>;
