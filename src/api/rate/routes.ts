import { Failure } from '../../base/failure.js';
import type { Router } from '../../routing/router.js';
import { keyIn, keyQuerySchema } from '../keys/key-in.js';
import { respondWith } from '../responses.js';
import { type Route, route } from '../route.js';
import { RATE_RESPONSE_HEADERS } from './described.js';
import type { RateHandler } from './handler.js';
import { rateQuerySchema } from './query.js';
import { askThroughHono } from './through-hono.js';

/** Hono answers HEAD with the GET route, which here would take a unit and drop its id. */
const NO_HEAD = new Failure('method_not_allowed', 'Use GET or POST; add ?peek=true to look without taking.');

export function rateRoutes(rate: RateHandler, router: Router): Route[] {
  const take = (method: 'GET' | 'POST'): Route =>
    route({
      method,
      path: '/rate/:key',
      summary: 'Ask for units of a key: 200 with a request id, or 429',
      access: 'user',
      query: rateQuerySchema,
      answers: {
        200: 'Granted; the body is the request id.',
        429: { description: 'Refused; Retry-After says when to ask again.', schema: null },
      },
      responseHeaders: RATE_RESPONSE_HEADERS,
      plainErrors: true,
      selfContained: true,
      async handle(request) {
        const refusal = request.c.req.method === 'HEAD' ? NO_HEAD : undefined;
        const { status, headers, body } = await askThroughHono(
          rate,
          request,
          request.params.key ?? '',
          refusal,
        );
        return respondWith(status, headers, body);
      },
    });
  const takes = [take('GET'), take('POST')];

  return [
    ...takes,
    ...takes.map((taking) => ({ ...taking, path: '/rate/', summary: 'An empty key: 400', unlisted: true })),
    route({
      method: 'DELETE',
      path: '/rate/:key/:id',
      summary: 'Give back a grant, or free its slot',
      access: 'user',
      plainErrors: true,
      query: keyQuerySchema,
      async handle({ params, query, c }) {
        const args = { id: params.id.trim(), unused: false };
        return c.text(
          await router.callOrAssume(
            'release',
            keyIn({ params, query }),
            args,
            () => 'ignored: the owner is down',
          ),
        );
      },
    }),
  ];
}
