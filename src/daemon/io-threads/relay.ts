import type { IncomingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import type { Hono } from 'hono';
import type { AccessLevel, Caller } from '../../api/access.js';
import { failureResponse } from '../../api/app.js';
import { readBody } from '../../api/body.js';
import { callerOf } from '../../api/caller.js';
import type { GrpcMethod, GrpcService, GrpcServices } from '../../api/grpc.js';
import type { Env, Route } from '../../api/route.js';
import { type Target, targetOf } from '../../api/target.js';
import { Failure } from '../../base/failure.js';
import type { PortCaller } from '../../base/port-calls.js';

// An extra I/O thread serves the rate routes itself. The others lean on state that lives on the main thread
// (definitions, the store, metrics), so it relays them there.

type Sender = Pick<Caller, 'address' | 'headers'>;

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

  constructor(app: Hono<Env>, grpc: GrpcServices) {
    this.app = app;
    this.grpc = grpc;
  }

  async fetch({ method, target, headers, address, body }: RelayedRequest): Promise<RelayedResponse> {
    // As much of a Node request as routes look at.
    const incoming = Object.assign(Readable.from([Buffer.from(body)]), {
      headers,
      target,
      socket: { remoteAddress: address },
    });
    const response = await this.app.fetch(new Request('http://localhost/', { method }), {
      incoming,
    } as never);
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
    { headers, address }: Sender,
  ): Promise<Uint8Array> {
    const { handle } = (this.loaded.get(service) as GrpcService).get(method) as GrpcMethod;
    return handle(
      request,
      callerOf(headers, () => ({ remoteAddress: address })),
      { closed: false, once() {} },
    );
  }
}

const senderOf = ({ address, headers }: Caller): Sender => ({
  address,
  headers: Object.fromEntries(Object.entries(headers)) as IncomingHttpHeaders,
});

export function relayedRoute(relay: PortCaller<Relay>, outline: RouteOutline): Route {
  return {
    ...outline,
    selfContained: true,
    async handle({ c, caller }) {
      try {
        const { incoming } = c.env;
        // A copy, as a small buffer would take its whole pool along.
        const sent = new Uint8Array(await readBody(incoming, caller.header('content-length')));
        const { body, ...head } = await relay.call('fetch', {
          ...senderOf(caller),
          method: c.req.method,
          target: targetOf(incoming),
          body: sent,
        });
        return new Response(body.byteLength > 0 ? new Uint8Array(body) : null, head);
      } catch (error) {
        return failureResponse(Failure.from(error));
      }
    },
  };
}

export function relayedGrpc(relay: PortCaller<Relay>, services: readonly string[]): GrpcServices {
  const load = async (service: string): Promise<GrpcService> =>
    new Map(
      (await relay.call('methodsOf', service)).map(([method, access]): [string, GrpcMethod] => [
        method,
        {
          access,
          handle: (request, caller) =>
            relay.call('invoke', service, method, new Uint8Array(request), senderOf(caller)),
        },
      ]),
    );
  return Object.fromEntries(services.map((service) => [service, () => load(service)]));
}
