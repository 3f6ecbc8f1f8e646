import { whole } from '../../config/validate.js';
import type { HotRoute } from '../hot.js';
import { RATE_RESPONSE_HEADERS } from '../rate/described.js';
import type { RateHandler } from '../rate/handler.js';
import { rateQuerySchema } from '../rate/query.js';
import { askThroughHono } from '../rate/through-hono.js';
import { type Route, route } from '../route.js';
import { DENY_RANGE, GateHandler } from './handler.js';

/** `/rate` for the auth subrequests of proxies, which choose neither the method nor, easily, an escaped path. */
export function gateRoute(rate: RateHandler): Route {
  const gate = new GateHandler(rate);
  return route({
    method: 'ALL',
    path: '/v1/gate',
    summary: 'Ask for units of the key in X-Rate-Key, for a proxy: 200, or 429',
    access: 'user',
    query: rateQuerySchema.extend({
      deny: whole(...DENY_RANGE)
        .optional()
        .describe('The status of a refusal; 429 by default. nginx needs 403.'),
    }),
    headers: {
      'X-Rate-Key': { description: 'The key, as it is: it is not percent-decoded.', required: true },
    },
    responseHeaders: RATE_RESPONSE_HEADERS,
    answers: {
      200: 'Granted; the body is the request id.',
      429: { description: 'Refused.', schema: null },
      403: { description: 'Refused, with deny=403.', schema: null },
    },
    selfContained: true,
    handle: (request) =>
      askThroughHono(request, '', (exchange, failure) =>
        gate.ask(exchange, request.caller.header('x-rate-key'), failure),
      ),
  });
}

export function hotGate(rate: RateHandler): HotRoute {
  const gate = new GateHandler(rate);
  return {
    methods: ['HEAD', 'GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'],
    path: '/v1/gate',
    readsBody: false,
    query: undefined,
    serve: (exchange) => gate.ask(exchange, exchange.rateKey),
  };
}
