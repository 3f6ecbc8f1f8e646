import { Failure } from '../base/failure.js';
import type { Ticket } from '../limits/verdict.js';
import { isGone, watchHangUp } from './caller.js';
import type { HotExchange, HotRoute } from './hot.js';
import type { RateHandler } from './rate/handler.js';
import type { RequestLog } from './request-log.js';
import { failureAnswer, type HttpAnswer, respondWith } from './responses.js';
import type { RouteRequest } from './route.js';

// A hot route's work is written once, against `Answering`. Hono and the hot lanes each check access and log around it.

/** Where the one answer to a request goes. */
export interface Answering {
  /** Whether the caller has left. */
  isGone(): boolean;
  respond(answer: HttpAnswer): void;
  fail(failure: Failure): void;
}

/** Answers with what a promise gives. */
export function answerLater(answering: Answering, answer: Promise<HttpAnswer>): undefined {
  answer.then(
    (given) => answering.respond(given),
    (error) => answering.fail(Failure.from(error)),
  );
}

/** Does the work for a request that came through Hono. */
export function answerThroughHono(
  { c }: Pick<RouteRequest<unknown, unknown>, 'c'>,
  work: (answering: Answering) => Ticket | undefined,
): Promise<Response> {
  const { incoming } = c.env;
  let unwatch: (() => void) | undefined;
  return new Promise<Response>((resolve, fail) => {
    const ticket = work({
      isGone: () => isGone(incoming),
      respond: ({ status, headers, body }) => resolve(respondWith(status, headers, body)),
      fail,
    });
    if (ticket !== undefined) unwatch = watchHangUp(incoming, () => ticket.cancel());
  }).finally(() => unwatch?.());
}

type Outline = Omit<HotRoute, 'serve'> & { readonly plainErrors?: boolean };

class HotAnswering implements Answering {
  private readonly exchange: HotExchange;
  private readonly outline: Outline;
  private readonly requestLog: RequestLog;

  constructor(exchange: HotExchange, outline: Outline, requestLog: RequestLog) {
    this.exchange = exchange;
    this.outline = outline;
    this.requestLog = requestLog;
  }

  isGone(): boolean {
    return this.exchange.isGone();
  }

  respond(answer: HttpAnswer): void {
    const { exchange, requestLog } = this;
    const { status, failure } = answer;
    if (requestLog.wants(status)) {
      const { method, rawKey, correlationId } = exchange;
      const path = this.outline.path.split(':')[0] + rawKey;
      const fields = { error: failure?.message, stack: (failure?.cause as Error)?.stack };
      requestLog.write({ method, path, correlationId }, status, fields);
    }
    exchange.respond(answer);
  }

  fail(failure: Failure): void {
    this.respond(failureAnswer(failure, this.outline.plainErrors));
  }
}

/** A hot route for any holder of a token. The work may throw a `Failure` before it has answered. */
export function hotRoute(
  { access, requestLog }: Pick<RateHandler, 'access' | 'requestLog'>,
  outline: Outline,
  work: (exchange: HotExchange, answering: Answering) => Ticket | undefined,
): HotRoute {
  const serve = (exchange: HotExchange): Ticket | undefined => {
    const answering = new HotAnswering(exchange, outline, requestLog);
    try {
      const refusal = access.userRefusal(exchange.authorization);
      if (refusal !== undefined) throw refusal;
      return work(exchange, answering);
    } catch (error) {
      answering.fail(Failure.from(error));
      return undefined;
    }
  };
  return {
    methods: outline.methods,
    path: outline.path,
    readsBody: outline.readsBody,
    query: outline.query,
    serve,
  };
}
