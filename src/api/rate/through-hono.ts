import { Failure } from '../../base/failure.js';
import type { Ticket } from '../../limits/verdict.js';
import { readBody } from '../body.js';
import { isGone, watchHangUp } from '../caller.js';
import { hasUnreadBody } from '../misplaced.js';
import { respondWith } from '../responses.js';
import type { RouteRequest } from '../route.js';
import { targetOf } from '../target.js';
import type { Exchange } from './handler.js';

/** Presents a request that came through Hono to a handler of exchanges, with the fault in its body if there is one. */
export async function askThroughHono(
  { c, caller }: Pick<RouteRequest<unknown, unknown>, 'c' | 'caller'>,
  rawKey: string,
  ask: (exchange: Exchange, failure: Failure | undefined) => Ticket | undefined,
): Promise<Response> {
  const { incoming } = c.env;
  const length = caller.header('content-length');
  const hasBody = Number(length) > 0 || caller.header('transfer-encoding') !== undefined;
  // A body means nothing here, but one left unread would hide a hang-up behind it.
  if (!hasBody) incoming.resume();
  const reading = hasBody ? readBody(incoming, length).then(() => undefined, Failure.from) : undefined;
  // Pipelined requests reach the rate handler in order only if one without a body waits for those before it.
  const failure = await inTurn(incoming, reading);

  return new Promise((resolve) => {
    let unwatch: (() => void) | undefined;
    const exchange: Exchange = {
      method: c.req.method,
      rawKey,
      rawQuery: targetOf(incoming).query,
      authorization: caller.header('authorization'),
      correlationId: caller.header('x-correlation-id'),
      unreadBody: hasUnreadBody(caller),
      isGone: () => isGone(incoming),
      respond({ status, headers, body }) {
        unwatch?.();
        resolve(respondWith(status, headers, body));
      },
    };
    const ticket = ask(exchange, failure);
    if (ticket === undefined) return;
    unwatch = watchHangUp(incoming, () => ticket.cancel());
  });
}

const lastOnSocket = new WeakMap<object, Promise<unknown>>();

function inTurn<T>(
  incoming: { socket: object; httpVersionMajor: number },
  work: Promise<T> | undefined,
): Promise<T | undefined> {
  if (incoming.httpVersionMajor === 2) return Promise.resolve(work);
  const turn = (lastOnSocket.get(incoming.socket) ?? Promise.resolve()).then(() => work);
  lastOnSocket.set(incoming.socket, turn);
  return turn;
}
