import { z } from 'zod';
import { MAX_KEY_BYTES } from '../../base/text.js';
import { whole } from '../../config/validate.js';
import { type Route, route } from '../route.js';
import {
  type ClusterStatus,
  clusterStatusSchema,
  type FoundKeys,
  foundKeysSchema,
} from './cluster-schemas.js';

const MAX_FOUND_KEYS = 1000;

const searchSchema = z.object({
  contains: z.string().max(MAX_KEY_BYTES).default('').describe('A part of the key, in any letter case.'),
  limit: whole(1, MAX_FOUND_KEYS).default(100),
  scope: z.enum(['cluster', 'instance']).default('cluster'),
});
export type KeySearch = z.output<typeof searchSchema>;

/** What is gathered from every instance. The others are asked with the caller's own `Authorization`. */
export interface ClusterView {
  status(authorization: string | undefined): Promise<ClusterStatus>;
  findKeys(search: KeySearch, authorization: string | undefined): Promise<FoundKeys>;
}

export function clusterViewRoutes(view: ClusterView): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/cluster/status',
      summary: 'The traffic, busiest keys and problems of the whole cluster',
      access: 'user',
      response: clusterStatusSchema,
      handle: ({ caller }) => view.status(caller.header('authorization')),
    }),
    route({
      method: 'GET',
      path: '/v1/keys',
      summary: 'Finds live keys by a part of their name',
      access: 'user',
      query: searchSchema,
      response: foundKeysSchema,
      handle: ({ query, caller }) => view.findKeys(query, caller.header('authorization')),
    }),
  ];
}
