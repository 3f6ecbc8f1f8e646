import { EventEmitter } from 'node:events';
import type { Settings } from './admit.js';
import { type Admission, bodyOf, Ending, type Guard, type Incoming } from './incoming.js';
import { settingsOf } from './options.js';
import { type Priced, priced, type QuotaOptions } from './quota.js';
import { type RateLimitOptions, rateGuard } from './rate.js';

/** What is used of a request of Express or `node:http`. */
export interface NodeRequest {
  readonly method?: string;
  readonly url?: string;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly socket: { readonly remoteAddress?: string; readonly destroyed: boolean };
}

/** What is used of a response of Express or `node:http`. */
export interface NodeResponse {
  statusCode: number;
  readonly headersSent: boolean;
  setHeader(name: string, value: string): unknown;
  end(body: string): unknown;
  once(event: 'close', listener: () => void): unknown;
}

export type NodeMiddleware<R> = (request: R, response: NodeResponse, next: (error?: unknown) => void) => void;

const INTERNAL: Admission = {
  headers: [],
  refusal: { status: 500, code: 'internal', message: 'The request could not be checked.' },
};

/** By connection, so that it has one listener however many requests are pipelined on it. */
const unended = new WeakMap<EventEmitter, Set<Ending>>();

/** A response that is queued behind another never closes if the connection does. */
function endWith(socket: EventEmitter, ending: Ending): void {
  const endings = unended.get(socket) ?? new Set();
  if (!unended.has(socket)) {
    unended.set(socket, endings);
    socket.once('close', () => {
      for (const { end } of endings) end();
    });
  }
  endings.add(ending);
  ending.listen(() => endings.delete(ending));
}

export function endingOf({ socket }: NodeRequest, response: NodeResponse): Ending {
  const ending = new Ending();
  if (socket.destroyed) ending.end();
  else {
    response.once('close', ending.end);
    const queued = 'socket' in response && response.socket === null;
    if (queued && socket instanceof EventEmitter) endWith(socket, ending);
  }
  return ending;
}

export const statusOf = (response: NodeResponse): number | undefined =>
  response.headersSent ? response.statusCode : undefined;

export function incomingOf<R>(
  request: R,
  raw: NodeRequest,
  response: NodeResponse,
  ending: Ending,
): Incoming<R> {
  return {
    request,
    peer: raw.socket.remoteAddress,
    header: (name) => raw.headers[name]?.toString(),
    status: () => statusOf(response),
    onEnd: ending.listen,
  };
}

function adapt<R extends NodeRequest>(guard: Guard<R>, { onError }: Settings): NodeMiddleware<R> {
  return (request, response, next) => {
    const ending = endingOf(request, response);
    if (ending.over) return;
    const follow = ({ headers, refusal }: Admission): void => {
      if (ending.over || response.headersSent) return;
      for (let i = 0; i < headers.length; i += 2) response.setHeader(headers[i], headers[i + 1]);
      if (refusal === undefined) next();
      else {
        response.statusCode = refusal.status;
        response.setHeader('Content-Type', 'application/json');
        response.end(bodyOf(refusal));
      }
    };
    const fail = (error: unknown): void => {
      // A `next` that takes no error would serve the request as if it had been allowed.
      if (next.length > 0 && error) next(error);
      else {
        onError(error);
        follow(INTERNAL);
      }
    };
    guard(incomingOf(request, request, response, ending)).then(follow, fail);
  };
}

/**
 * Limits requests in Express or `node:http`.
 *
 * @example
 * app.use(rateLimit({ limiter: new WeirClient({ url: 'http://localhost:8080' }) }));
 */
export function rateLimit<R extends NodeRequest = NodeRequest>(
  options: RateLimitOptions<R>,
): NodeMiddleware<R> {
  const settings = settingsOf(options, options);
  return adapt(rateGuard(options, settings), settings);
}

/**
 * Bills requests to the project of their `X-Access-Key`, in Express or `node:http`.
 *
 * @example
 * const billed = quota({ client: weir, rates: { public: 60 } });
 * app.get('/report', billed.withCost(10), sendReport);
 */
export function quota<R extends NodeRequest = NodeRequest>(
  options: QuotaOptions<R>,
): Priced<NodeMiddleware<R>, R> {
  const settings = settingsOf(options);
  return priced(options, settings, (guard) => adapt(guard, settings));
}
