import type { RateHeaderStyle } from '../../limits/rate-headers.js';
import type { Ticket } from '../../limits/verdict.js';
import { type Answering, answerLater, answerThroughHono, hotRoute } from '../answering.js';
import { type HotRoute, NO_QUERY } from '../hot.js';
import { checkedSmallBody, withShortcut } from '../input.js';
import { RATE_RESPONSE_HEADERS } from '../rate/described.js';
import { LEFT, type RateHandler } from '../rate/handler.js';
import { jsonAnswer } from '../responses.js';
import { type Route, route } from '../route.js';
import { decisionAnswer } from './decision.js';
import { scanTakeJson } from './scan.js';
import { decisionSchema, settlementSchema, settleSchema, type TakeBody, takeSchema } from './schemas.js';
import { keysTakeOf, type TakeService } from './service.js';

withShortcut(takeSchema, scanTakeJson);

function take(
  service: TakeService,
  style: RateHeaderStyle,
  body: TakeBody,
  answering: Answering,
): Ticket | undefined {
  const request = keysTakeOf(body);
  return service.takeKeys(
    request,
    () => answering.isGone(),
    (verdicts) => answering.respond(answering.isGone() ? LEFT : decisionAnswer(request, verdicts, style)),
  );
}

export function takeRoutes(service: TakeService, style: RateHeaderStyle): Route[] {
  return [
    route({
      method: 'POST',
      path: '/v1/take',
      summary: 'Take from every limit of one or more keys, or from none: 200, or 429',
      access: 'user',
      strict: true,
      body: takeSchema,
      response: decisionSchema,
      answers: { 429: { description: 'Refused; nothing was taken.', schema: decisionSchema } },
      responseHeaders: RATE_RESPONSE_HEADERS,
      handle: (request) =>
        answerThroughHono(request, (answering) => take(service, style, request.body, answering)),
    }),
    route({
      method: 'POST',
      path: '/v1/settle',
      summary: "Give a grant's true amounts, and free its slots",
      access: 'user',
      strict: true,
      body: settleSchema,
      response: settlementSchema,
      handle: ({ body }) => service.settle(body),
    }),
  ];
}

const HOT = { methods: ['POST'], readsBody: true, query: NO_QUERY };

export function hotTake(rate: RateHandler, service: TakeService): HotRoute {
  return hotRoute(rate, { ...HOT, path: '/v1/take' }, ({ body }, answering) =>
    take(service, rate.settings.rateHeaders, checkedSmallBody(takeSchema, body), answering),
  );
}

export function hotSettle(rate: RateHandler, service: TakeService): HotRoute {
  return hotRoute(rate, { ...HOT, path: '/v1/settle' }, ({ body }, answering) => {
    const settled = service.settle(checkedSmallBody(settleSchema, body));
    return answerLater(
      answering,
      settled.then((settlement) => jsonAnswer(JSON.stringify(settlement))),
    );
  });
}
