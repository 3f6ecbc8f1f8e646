import { type Route, route } from '../route.js';
import { type ClusterStatus, clusterStatusSchema } from './cluster-schemas.js';

/** What is gathered from every instance. The others are asked with the caller's own `Authorization`. */
export interface ClusterView {
  status(authorization: string | undefined): Promise<ClusterStatus>;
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
  ];
}
