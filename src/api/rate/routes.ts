import { Failure } from '../../base/failure.js';
import type { Router } from '../../routing/router.js';
import { type Answering, answerLater, answerThroughHono, hotRoute } from '../answering.js';
import type { HotRoute } from '../hot.js';
import { decodeSegment } from '../input.js';
import { keyIn, keyQuerySchema } from '../keys/key-in.js';
import { NO_STORE } from '../responses.js';
import { type Route, route } from '../route.js';
import { RATE_RESPONSE_HEADERS } from './described.js';
import type { RateHandler } from './handler.js';
import { rateQuerySchema } from './query.js';
import { askThroughHono } from './through-hono.js';

/** Hono answers HEAD with the GET route, which here would take a unit and drop its id. */
const NO_HEAD = new Failure('method_not_allowed', 'Use GET or POST; add ?peek=true to look without taking.');

const TEXT = ['Content-Type', 'text/plain; charset=UTF-8', ...NO_STORE];

function release(router: Router, key: string, id: string, answering: Answering): undefined {
  const args = { id: id.trim(), unused: false };
  const released = router.callOrAssume('release', key, args, () => 'ignored: the owner is down');
  answerLater(
    answering,
    released.then((body) => ({ status: 200, headers: TEXT, body })),
  );
}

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
      handle: (request) =>
        askThroughHono(request, request.params.key ?? '', (exchange, fault) => {
          const failure = fault ?? (exchange.method === 'HEAD' ? NO_HEAD : undefined);
          return failure === undefined ? rate.ask(exchange) : void rate.fail(exchange, failure);
        }),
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
      handle: (request) =>
        answerThroughHono(request, (answering) =>
          release(router, keyIn(request), request.params.id, answering),
        ),
    }),
  ];
}

export function hotRate(rate: RateHandler): HotRoute {
  const serve: HotRoute['serve'] = (exchange) => rate.ask(exchange);
  return { methods: ['POST', 'GET'], path: '/rate/:key', readsBody: false, query: undefined, serve };
}

export function hotRelease(rate: RateHandler, router: Router): HotRoute {
  const outline = {
    methods: ['DELETE'],
    path: '/rate/:key/:id',
    readsBody: false,
    query: /^key=[^&]+$/,
    plainErrors: true,
  };
  return hotRoute(rate, outline, ({ rawKey, rawQuery }, answering) => {
    const [key, id] = rawKey.split('/').map(decodeSegment);
    const query = { key: rawQuery === '' ? undefined : (new URLSearchParams(rawQuery).get('key') as string) };
    return release(router, keyIn({ params: { key }, query }), id, answering);
  });
}
