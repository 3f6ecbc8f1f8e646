import { z } from 'zod';
import { Failure } from '../../base/failure.js';
import { definitionsSchema, limitJsonSchema } from '../../config/limit-definitions.js';
import { isGone } from '../caller.js';
import { type Route, route } from '../route.js';
import { finishSchema, type NamedLimits, statesRequestSchema } from './handlers.js';
import { statesSchema } from './states.js';

const limitsSchema = z.array(limitJsonSchema);
const nothing = z.object({});
const ids = z
  .string()
  .transform((list) => list.split(',').filter((id) => id.trim() !== ''))
  .default([])
  .describe('Limit ids, separated by commas.');

export function namedRoutes(named: NamedLimits): Route[] {
  return [
    route({
      method: 'POST',
      path: '/limit',
      summary: 'Define or replace named limits, all or none',
      access: 'admin',
      body: definitionsSchema,
      response: limitsSchema,
      handle: ({ body }) => named.setLimits(body),
    }),
    route({
      method: 'GET',
      path: '/limit',
      summary: 'The named limits with these ids, or all',
      access: 'user',
      query: z.object({ ids }),
      response: limitsSchema,
      handle: ({ query }) => (query.ids.length > 0 ? named.getLimits(query.ids) : named.getLimitsAll()),
    }),
    route({
      method: 'DELETE',
      path: '/limit',
      summary: 'Remove named limits that were set through the API',
      access: 'admin',
      query: z.object({ ids, all: z.boolean().default(false) }),
      response: nothing,
      async handle({ query }) {
        if (query.all === query.ids.length > 0)
          throw new Failure('invalid_argument', 'Give either ?ids=a,b or ?all=true.');
        await (query.all ? named.removeLimitsAll() : named.removeLimits(query.ids));
        return {};
      },
    }),
    route({
      method: 'POST',
      path: '/state/peek',
      summary: 'The states of named limits on keys; changes nothing',
      access: 'user',
      body: statesRequestSchema,
      response: statesSchema,
      handle: ({ body }) => named.peekStates(body),
    }),
    route({
      method: 'POST',
      path: '/state/check',
      summary: 'Take one from each concurrency limit and throttle if all the limits allow',
      access: 'user',
      body: statesRequestSchema,
      response: statesSchema,
      handle: ({ body, c }) => named.checkStates(body, () => isGone(c.env.incoming)),
    }),
    route({
      method: 'POST',
      path: '/request/finish',
      summary: "Free a check's slots and add to its quotas",
      access: 'user',
      body: finishSchema,
      response: nothing,
      async handle({ body }) {
        await named.finishRequest(body);
        return {};
      },
    }),
  ];
}
