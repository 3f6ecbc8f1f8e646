import { gateRoute } from '../../api/gate/route.js';
import { keyRoutes } from '../../api/keys/key-routes.js';
import { TakeService } from '../../api/keys/service.js';
import { takeRoutes } from '../../api/keys/take-routes.js';
import { batchRoute } from '../../api/rate/batch.js';
import { debugRoutes } from '../../api/rate/debug.js';
import { rateRoutes } from '../../api/rate/routes.js';
import type { Route } from '../../api/route.js';
import { healthRoutes } from '../../api/system/routes.js';
import type { Core, Feature } from '../feature.js';

/** The routes that need nothing but a router, so that any I/O thread can serve them. */
export function statelessRoutes({ rate, router }: Pick<Core, 'rate' | 'router'>): Route[] {
  const service = new TakeService(router, rate.settings.requestsCanSetRate);
  return [
    ...rateRoutes(rate, router),
    ...takeRoutes(service, rate.settings.rateHeaders),
    ...keyRoutes(router, rate.access),
    batchRoute(service),
    gateRoute(rate),
    ...debugRoutes(router),
  ];
}

export function rateFeature(core: Core): Feature {
  return { routes: [...statelessRoutes(core), ...healthRoutes(core.isReady)] };
}
