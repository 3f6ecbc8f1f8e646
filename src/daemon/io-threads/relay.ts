import { Readable } from 'node:stream';
import type { Hono } from 'hono';
import type { AccessLevel, Caller } from '../../api/access.js';
import { callerOf } from '../../api/caller.js';
import type { GrpcMethod, GrpcService, GrpcServices } from '../../api/grpc.js';
import type { Env, Route } from '../../api/route.js';
import type { Target } from '../../api/target.js';
import type { Ticket } from '../../limits/verdict.js';

// An extra I/O thread serves the rate routes itself. The others lean on state that lives on the main thread
// (definitions, the store, metrics), so it relays them there.

export interface Sender extends Pick<Caller, 'address' | 'headers'> {
  /** Names the request while it is in progress. */
  readonly id: number;
}

interface RelayedRequest extends Sender {
  readonly method: string;
  readonly target: Target;
  readonly body: Uint8Array;
}

interface RelayedResponse {
  readonly status: number;
  readonly headers: [string, string][];
  readonly body: ArrayBuffer;
}

export type RouteOutline = Pick<Route, 'method' | 'path' | 'summary' | 'access'>;

/** The main thread's end. */
export class Relay {
  private readonly app: Hono<Env>;
  private readonly grpc: GrpcServices;
  private readonly loaded = new Map<string, GrpcService>();
  /** For each request in progress, what shows its handler that the caller has left. */
  private readonly leaving = new Map<number, () => void>();

  constructor(app: Hono<Env>, grpc: GrpcServices) {
    this.app = app;
    this.grpc = grpc;
  }

  async fetch({ id, method, target, headers, address, body }: RelayedRequest): Promise<RelayedResponse> {
    // As much of a Node request as routes look at.
    const incoming = Object.assign(Readable.from([Buffer.from(body)]), {
      headers,
      target,
      socket: { remoteAddress: address, destroyed: false },
    });
    const response = await this.attend(
      id,
      () => this.app.fetch(new Request('http://localhost/', { method }), { incoming } as never),
      () => {
        incoming.socket.destroyed = true;
      },
    );
    return { status: response.status, headers: [...response.headers], body: await response.arrayBuffer() };
  }

  async methodsOf(name: string): Promise<[string, AccessLevel][]> {
    const service = this.loaded.get(name) ?? (await this.grpc[name]());
    this.loaded.set(name, service);
    return [...service].map(([method, { access }]) => [method, access]);
  }

  invoke(
    service: string,
    method: string,
    request: Uint8Array,
    { id, headers, address }: Sender,
  ): Promise<Uint8Array> {
    const served = (this.loaded.get(service) as GrpcService).get(method) as GrpcMethod;
    const call = { caller: callerOf(headers, () => ({ remoteAddress: address })), closed: false };
    let ticket: Ticket | undefined;
    return this.attend(
      id,
      () =>
        new Promise<Uint8Array>((resolve, fail) => {
          const respond = (message: Uint8Array): void => resolve(new Uint8Array(message));
          ticket = served.serve(Buffer.from(request), Object.assign(call, { respond, fail }));
        }),
      () => {
        call.closed = true;
        ticket?.cancel();
      },
    );
  }

  /** The caller of a request has left. */
  leave(id: number): void {
    this.leaving.get(id)?.();
  }

  private async attend<T>(id: number, work: () => T | Promise<T>, left: () => void): Promise<T> {
    this.leaving.set(id, left);
    try {
      return await work();
    } finally {
      this.leaving.delete(id);
    }
  }
}
