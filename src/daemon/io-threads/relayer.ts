import type { IncomingHttpHeaders } from 'node:http';
import type { Caller } from '../../api/access.js';
import { holdBody, readBody } from '../../api/body.js';
import { watchLeaving } from '../../api/caller.js';
import { answerWith, type GrpcMethod, type GrpcService, type GrpcServices } from '../../api/grpc.js';
import { failureResponse } from '../../api/responses.js';
import type { Route } from '../../api/route.js';
import { targetOf } from '../../api/target.js';
import { Failure } from '../../base/failure.js';
import type { PortCaller } from '../../base/port-calls.js';
import type { Relay, RouteOutline, Sender } from './relay.js';

/** An extra I/O thread's end of a `Relay`. */
export class Relayer {
  private readonly relay: PortCaller<Relay>;
  private nextId = 0;

  constructor(relay: PortCaller<Relay>) {
    this.relay = relay;
  }

  route(outline: RouteOutline): Route {
    return {
      ...outline,
      selfContained: true,
      handle: async ({ c, caller }) => {
        const { incoming } = c.env;
        let unwatch: (() => void) | undefined;
        try {
          const received = await readBody(incoming, caller.header('content-length'));
          const { body, ...head } = await this.send(caller, received, (sender, sent) => {
            const request = { ...sender, method: c.req.method, target: targetOf(incoming), body: sent };
            const answer = this.relay.call('fetch', request);
            unwatch = watchLeaving(incoming, () => this.relay.call('leave', sender.id));
            return answer;
          });
          return new Response(body.byteLength > 0 ? new Uint8Array(body) : null, head);
        } catch (error) {
          return failureResponse(Failure.from(error));
        } finally {
          unwatch?.();
        }
      },
    };
  }

  grpc(services: readonly string[]): GrpcServices {
    const load = async (service: string): Promise<GrpcService> =>
      new Map(
        (await this.relay.call('methodsOf', service)).map(([method, access]) => [
          method,
          { access, serve: this.grpcHandler(service, method) },
        ]),
      );
    return Object.fromEntries(services.map((service) => [service, () => load(service)]));
  }

  private grpcHandler(service: string, method: string): GrpcMethod['serve'] {
    return (request, call) => {
      let id = -1;
      const answer = this.send(call.caller, request, (sender, sent) => {
        id = sender.id;
        return this.relay.call('invoke', service, method, sent, sender);
      });
      answerWith(call, answer);
      return { cancel: () => void this.relay.call('leave', id) };
    };
  }

  /** A port queues without a bound, so a large body stays in this thread's account until it is answered. */
  private send<T>(
    { address, headers }: Caller,
    body: Uint8Array,
    call: (sender: Sender, body: Uint8Array) => Promise<T>,
  ): Promise<T> {
    const plainHeaders = Object.fromEntries(Object.entries(headers)) as IncomingHttpHeaders;
    // A copy, as a small buffer would take its whole pool along.
    return holdBody(body, () =>
      call({ id: this.nextId++, address, headers: plainHeaders }, new Uint8Array(body)),
    );
  }
}
