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
      plainErrors: true,
      unlogged: 503,
      access: 'open',
      handle: () => (isReady() ? healthy() : respondWith(503, HEALTHY.headers, 'Starting or draining.\n')),
    }),
  ];
}
