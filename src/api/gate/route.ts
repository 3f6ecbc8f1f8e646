import { Failure, quote } from '../../base/failure.js';
import { describeRange, parseWhole } from '../../base/text.js';
import { whole } from '../../config/validate.js';
import { RATE_RESPONSE_HEADERS } from '../rate/described.js';
import type { RateHandler } from '../rate/handler.js';
import { rateQuerySchema } from '../rate/query.js';
import { askThroughHono } from '../rate/through-hono.js';
import { failureResponse, respondWith } from '../responses.js';
import { type Route, route } from '../route.js';
import { targetOf } from '../target.js';

const REFUSED = 429;
const DENY_RANGE = [400, 499] as const;

const NO_KEY = new Failure(
  'invalid_argument',
  'X-Rate-Key is missing or empty; have the proxy set it to the key.',
);

/** `/rate` for the auth subrequests of proxies, which choose neither the method nor, easily, an escaped path. */
export function gateRoute(rate: RateHandler): Route {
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
    async handle(request) {
      const key = request.caller.header('x-rate-key') ?? '';
      const asked = new URLSearchParams(targetOf(request.c.env.incoming).query).get('deny')?.trim();
      const deny = asked ? parseWhole(asked, ...DENY_RANGE) : REFUSED;
      let fault = key === '' ? NO_KEY : undefined;
      if (deny === undefined)
        fault = new Failure(
          'invalid_argument',
          `deny must be ${describeRange(...DENY_RANGE)}, not ${quote(asked)}.`,
        );
      // The header is the key itself, and the rate handler expects a path segment.
      const { status, headers, body, failure } = await askThroughHono(
        rate,
        request,
        key.replaceAll('%', '%25'),
        fault,
      );
      if (failure !== undefined) return failureResponse(failure);
      return respondWith(status === REFUSED ? (deny ?? status) : status, headers, body);
    },
  });
}
