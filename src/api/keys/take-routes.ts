import type { RateHeaderStyle } from '../../limits/rate-headers.js';
import type { Verdict } from '../../limits/verdict.js';
import { isGone, watchHangUp } from '../caller.js';
import { RATE_RESPONSE_HEADERS } from '../rate/described.js';
import { CLIENT_LEFT } from '../request-log.js';
import { respondWith } from '../responses.js';
import { type Route, route } from '../route.js';
import { decisionAnswer } from './decision.js';
import { decisionSchema, settlementSchema, settleSchema, takeSchema } from './schemas.js';
import { keysTakeOf, type TakeService } from './service.js';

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
      async handle({ body, c }) {
        const { incoming } = c.env;
        const request = keysTakeOf(body);
        let left = false;
        const hasLeft = (): boolean => (left = isGone(incoming));
        let unwatch: (() => void) | undefined;
        const verdicts = await new Promise<Verdict[]>((resolve) => {
          const ticket = service.takeKeys(request, hasLeft, resolve);
          if (ticket !== undefined) unwatch = watchHangUp(incoming, () => ticket.cancel());
        });
        unwatch?.();
        if (left) return respondWith(CLIENT_LEFT, [], '');
        const answer = decisionAnswer(request, verdicts, style);
        return respondWith(answer.status, answer.headers, answer.body);
      },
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
