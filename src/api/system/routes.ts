import { z } from 'zod';
import { checkedKey } from '../../base/text.js';
import type { Router } from '../../routing/router.js';
import { HEALTHY } from '../rate/handler.js';
import { respondWith } from '../responses.js';
import { type Route, route } from '../route.js';

export function healthRoutes(isReady: () => boolean): Route[] {
  const healthy = (): Response => respondWith(HEALTHY.status, HEALTHY.headers, HEALTHY.body);
  return [
    route({
      method: 'GET',
      path: '/healthz',
      summary: 'The process is alive',
      access: 'open',
      handle: healthy,
    }),
    route({
      method: 'GET',
      path: '/readyz',
      summary: '200, or 503 while starting or draining',
      answers: { 503: 'Starting or draining.' },
      unlogged: 503,
      access: 'open',
      handle: () => (isReady() ? healthy() : respondWith(503, HEALTHY.headers, 'Starting or draining.\n')),
    }),
  ];
}

const clusterSchema = z.object({
  self: z.string().nullable().describe('Null for a single instance.'),
  members: z.array(
    z.object({
      url: z.string(),
      self: z.boolean(),
      reachable: z.boolean(),
      agrees: z
        .boolean()
        .nullable()
        .describe('Whether its list of instances is the same; null while it is unreachable.'),
      error: z.string().optional(),
    }),
  ),
  lists_agree: z.boolean(),
  key: z.string().optional(),
  owner: z.string().nullable().optional(),
});

export function clusterRoute({ cluster }: Router): Route {
  return route({
    method: 'GET',
    path: '/v1/cluster',
    summary: "The members, who is reachable, and with ?key= that key's owner",
    access: 'user',
    query: z.object({ key: z.string().optional() }),
    response: clusterSchema,
    handle({ query }) {
      const members = cluster?.members() ?? [];
      const key = query.key ? checkedKey(query.key) : undefined;
      return {
        self: cluster?.self ?? null,
        members,
        lists_agree: members.every(({ agrees }) => agrees !== false),
        key,
        owner: key === undefined ? undefined : (cluster?.placement.ownerOf(key) ?? null),
      };
    },
  });
}
