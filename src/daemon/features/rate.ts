import { batchRoute } from '../../api/rate/batch.js';
import { debugRoutes } from '../../api/rate/debug.js';
import { rateRoutes } from '../../api/rate/routes.js';
import { clusterRoute, healthRoutes } from '../../api/system/routes.js';
import type { Core, Feature } from '../feature.js';

export function rateFeature({ door, router, isReady }: Core): Feature {
  return {
    routes: [
      ...rateRoutes(door, router),
      batchRoute(router),
      ...debugRoutes(router),
      ...healthRoutes(isReady),
      clusterRoute(router),
    ],
  };
}
