import { clusterViewRoutes } from '../../api/observe/cluster-routes.js';
import { configRoutes } from '../../api/observe/config-routes.js';
import { openApiRoute, watchRoutes } from '../../api/observe/routes.js';
import { readClusterStatus } from '../../observe/cluster-status.js';
import { expose } from '../../observe/exposition.js';
import { findKeys } from '../../observe/key-search.js';
import { readMetrics } from '../../observe/metrics.js';
import { readStatus } from '../../observe/status.js';
import { Totals } from '../../observe/totals.js';
import { peerAsker } from '../cluster/ask-peer.js';
import type { Core, Feature } from '../feature.js';

/** Metrics, the status page and the API's description, over the core and the `others`. */
export function observeFeature(core: Core, others: readonly Feature[]): Feature {
  const { settings, config, router, authorities } = core;
  const instance = { ...core, features: others };
  const totals = new Totals(router);
  // So that the chart shows an outage in the seconds in which it happened.
  const timer = setInterval(() => totals.countUndelivered(), 1000).unref();
  const status = () => readStatus(instance, totals);
  const routes = [
    ...watchRoutes({
      metrics: async () => expose(await readMetrics(instance, totals)),
      status,
      page: async () => (await import('../../observe/page/page.js')).statusPage(),
    }),
    ...clusterViewRoutes({
      status: (authorization) =>
        readClusterStatus(router, status, peerAsker(authorities.current, authorization)),
      findKeys: (search, authorization) =>
        findKeys(router, search, peerAsker(authorities.current, authorization)),
    }),
    ...configRoutes(settings, config, router, () =>
      others.flatMap((feature) => feature.definitions?.() ?? []),
    ),
  ];
  const described = [...others.flatMap((feature) => feature.routes ?? []), ...routes];
  return {
    routes: [...routes, openApiRoute(described, settings.authEnabled)],
    stop: async () => clearInterval(timer),
  };
}
