import { z } from 'zod';
import { whole } from '../../config/validate.js';
import { KINDS } from '../../leases/algorithm.js';
import type { Router } from '../../routing/router.js';
import { type Route, route } from '../route.js';
import { listResources } from './listing.js';
import { type LeaseService, leasesIn, resourceId } from './service.js';

const CANNOT_ANSWER = { mastership: {} };
const mastership = z
  .object({})
  .optional()
  .describe('Present if the owner cannot be had: back off and retry.');
const seconds = whole(0, Number.MAX_SAFE_INTEGER);

const capacityRequest = z.object({
  client_id: z.string(),
  resource: z
    .array(
      z.object({
        resource_id: z.string(),
        priority: z.int().default(0),
        has: z
          .object({
            expiry_time: seconds.default(0),
            refresh_interval: seconds.optional(),
            capacity: z.number(),
          })
          .optional()
          .describe('The latest lease that the client was given.'),
        wants: z.number(),
      }),
    )
    .default([]),
});

const capacityResponse = z.object({
  response: z
    .array(
      z.object({
        resource_id: z.string(),
        gets: z.object({ expiry_time: z.string(), refresh_interval: z.string(), capacity: z.number() }),
        safe_capacity: z.number().optional(),
      }),
    )
    .optional(),
  mastership,
});

const summarySchema = z.object({
  id: z.string(),
  capacity: z.number().describe('In force, after any backoff.'),
  has: z.number(),
  wants: z.number(),
  clients: z.int().describe('With a server counted as the clients it has.'),
  learning: z.boolean().describe('While true, clients keep the leases they have and newcomers get 0.'),
  learning_seconds_left: z.int(),
  full_capacity: z.number().describe("The template's, or the lease from the parent."),
  safe_capacity: z.number(),
  algorithm: z.enum(KINDS),
  description: z.string().optional(),
});

const leaseSchema = z.object({
  client_id: z.string(),
  has: z.number(),
  wants: z.number(),
  expiry_time: z.int(),
});
const limitQuery = z.object({ limit: whole(0, 10_000).default(1000).describe('The most to list.') });

export function leaseRoutes(service: LeaseService, router: Router): Route[] {
  return [
    route({
      method: 'POST',
      path: '/v1/capacity',
      summary: "Get or refresh a client's capacity leases",
      access: 'user',
      query: z.object({
        confirms: z
          .boolean()
          .default(false)
          .describe('Keep what the client has reserved until it says it has less.'),
      }),
      body: capacityRequest,
      response: capacityResponse,
      async handle({ body, query }) {
        const requests = body.resource.map(({ resource_id, priority, wants, has }) => ({
          resource: resource_id,
          bands: [{ priority, clients: 1, wants }],
          has: has && { capacity: has.capacity, expiry: has.expiry_time },
        }));
        service.requireSound(requests);
        const asker = query.confirms ? 'confirming client' : 'client';
        const leases = leasesIn(await service.get(asker, body.client_id, requests));
        if (leases === undefined) return CANNOT_ANSWER;
        return {
          response: leases.map(({ resource, granted: { expiry, refresh, capacity, safeCapacity } }) => ({
            resource_id: resource,
            gets: { expiry_time: String(expiry), refresh_interval: String(refresh), capacity },
            safe_capacity: safeCapacity,
          })),
        };
      },
    }),
    route({
      method: 'POST',
      path: '/v1/capacity/release',
      summary: "End a client's capacity leases early",
      access: 'user',
      body: z.object({ client_id: z.string(), resource_id: z.array(z.string()).default([]) }),
      response: z.object({ mastership }),
      handle: async ({ body }) =>
        (await service.release(body.client_id, body.resource_id)) ? {} : CANNOT_ANSWER,
    }),
    route({
      method: 'GET',
      path: '/v1/resources',
      summary: 'The resources in use in the whole cluster, by id',
      access: 'user',
      query: limitQuery,
      response: z.object({
        resources: z.array(summarySchema),
        complete: z.boolean().describe('False if there are more, or an instance did not answer.'),
      }),
      handle: ({ query }) => listResources(router, query.limit),
    }),
    route({
      method: 'GET',
      path: '/v1/resources/:id',
      summary: 'A resource and its leases, from its owner',
      access: 'user',
      query: limitQuery,
      response: summarySchema.extend({ leases: z.array(leaseSchema) }),
      handle: ({ params, query }) => router.call('reportResource', resourceId(params.id), query),
    }),
    route({
      method: 'POST',
      path: '/v1/resources/:id/backoff',
      summary: 'Report that a resource is overloaded, which cuts its capacity for a while',
      access: 'user',
      query: z.object({
        id: z.string().optional().describe('With - in the path: an id that a proxy would rewrite there.'),
      }),
      response: z.object({
        cut: z.boolean().describe('False within a refresh interval of the last cut.'),
        capacity: z.number(),
      }),
      handle: ({ params, query }) =>
        router.call('reportOverload', resourceId(params.id === '-' ? (query.id ?? '-') : params.id), null),
    }),
  ];
}
