import { hotGate } from './gate/route.js';
import { type HotRoute, HotRoutes } from './hot.js';
import { TakeService } from './keys/service.js';
import { hotSettle, hotTake } from './keys/take-routes.js';
import { hotBatch } from './rate/batch.js';
import type { RateHandler } from './rate/handler.js';
import { hotRate, hotRelease } from './rate/routes.js';

const hotHealth = (rate: RateHandler): HotRoute => ({
  methods: ['GET'],
  path: '/healthz',
  readsBody: false,
  query: undefined,
  serve: (exchange) => void exchange.respond(rate.health(exchange.method, exchange.correlationId)),
});

export function hotRoutes(rate: RateHandler): HotRoutes {
  const { router } = rate;
  const service = new TakeService(router, rate.settings.requestsCanSetRate);
  return new HotRoutes([
    hotRate(rate),
    hotGate(rate),
    hotTake(rate, service),
    hotBatch(rate, service),
    hotRelease(rate, router),
    hotSettle(rate, service),
    hotHealth(rate),
  ]);
}
