import { z } from 'zod';
import { jsonResponse, respondWith } from '../responses.js';
import { type Route, route } from '../route.js';
import { describeApi } from './openapi.js';
import { type Status, statusSchema } from './schemas.js';

/** A body, and its headers as name, value, name, value. */
export interface Served {
  readonly headers: readonly string[];
  readonly body: string;
}

/** What the routes for watching an instance serve. */
export interface Watched {
  metrics(): Promise<Served>;
  status(): Promise<Status>;
  /** The same for every instance and caller: it fetches all that it shows. */
  page(): Promise<Served>;
}

export function watchRoutes(watched: Watched): Route[] {
  const serve = async (served: Promise<Served>, status = 200, more: string[] = []): Promise<Response> => {
    const { headers, body } = await served;
    return respondWith(status, [...headers, ...more], body);
  };
  return [
    route({
      method: 'GET',
      path: '/',
      summary: 'The status page',
      access: 'user',
      contentType: 'text/html',
      // A browser cannot send a bearer token for a page, so it gets the page with the 401, and the page asks.
      challenge: (caller) =>
        caller.header('accept')?.includes('text/html')
          ? serve(watched.page(), 401, ['WWW-Authenticate', 'Bearer'])
          : undefined,
      handle: () => serve(watched.page()),
    }),
    route({
      method: 'GET',
      path: '/metrics',
      summary: "This instance's metrics, in Prometheus's text format",
      access: 'user',
      handle: () => serve(watched.metrics()),
    }),
    route({
      method: 'GET',
      path: '/v1/status',
      summary: "This instance's traffic, busiest keys and health",
      access: 'user',
      response: statusSchema,
      handle: () => watched.status(),
    }),
  ];
}

/** Describes `others` and itself. */
export function openApiRoute(others: readonly Route[], authEnabled: boolean): Route {
  let document: Promise<string> | undefined;
  const self: Route = route({
    method: 'GET',
    path: '/openapi.json',
    summary: 'This description of the API',
    access: 'user',
    response: z.looseObject({ openapi: z.string() }),
    async handle() {
      document ??= describeApi([...others, self], authEnabled).then((api) => JSON.stringify(api));
      return jsonResponse(await document);
    },
  });
  return self;
}
