import { HotRoutes } from './hot.js';
import type { RateHandler } from './rate/handler.js';

export function hotRoutes(rate: RateHandler): HotRoutes {
  return new HotRoutes([
    {
      methods: ['POST', 'GET'],
      path: '/rate/:key',
      readsBody: false,
      serve: (exchange) => rate.ask(exchange),
    },
    {
      methods: ['GET'],
      path: '/healthz',
      readsBody: false,
      serve: (exchange) => void exchange.respond(rate.health(exchange.method, exchange.correlationId)),
    },
  ]);
}
