import type { Ticket } from '../limits/verdict.js';
import type { Exchange } from './rate/handler.js';

/** A request for a hot route, as any lane presents it. Its `rawKey` is what the path has in place of the parameters. */
export interface HotExchange extends Exchange {
  /** `X-Rate-Key`. */
  readonly rateKey: string | undefined;
  /** It may lie in a larger buffer, and must not be kept. */
  readonly body: Buffer;
}

/**
 * A route that HTTP/1.1's fast lane and the HTTP/2 server answer without Hono. Each also has a `Route`, which gives
 * the same answers to the requests that those two pass on.
 */
export interface HotRoute {
  readonly methods: readonly string[];
  /** In Hono's form, with any parameters last. */
  readonly path: string;
  /** If not, a request that declares a body is passed on. */
  readonly readsBody: boolean;
  /** If set, a request with a query that this does not match is passed on. */
  readonly query: RegExp | undefined;
  /** It checks access and logs by itself, and never throws. The lane cancels the ticket if the caller hangs up. */
  serve(exchange: HotExchange): Ticket | undefined;
}

/** For a route that takes no query. */
export const NO_QUERY = /^$/;

export interface HotMatch {
  readonly route: HotRoute;
  /** The path up to its first parameter. */
  readonly start: string;
  readonly parameters: number;
}

/** Whether the rest of a path is this many segments, none of them empty. */
function hasSegments(path: string, from: number, count: number): boolean {
  let at = from;
  for (let left = count; left > 1; left--) {
    const slash = path.indexOf('/', at);
    if (slash <= at) return false;
    at = slash + 1;
  }
  return at < path.length && !path.includes('/', at);
}

/** The one list of hot routes, for both protocols. It is short, so it is searched in order. */
export class HotRoutes {
  private readonly matches: readonly HotMatch[];

  constructor(routes: readonly HotRoute[]) {
    this.matches = routes.map((route) => {
      const [start, ...parameters] = route.path.split(':');
      return { route, start, parameters: parameters.length };
    });
  }

  find(method: string, path: string, query: string): HotMatch | undefined {
    for (const match of this.matches) {
      const { route, start, parameters } = match;
      const fits =
        parameters === 0
          ? path === start
          : path.startsWith(start) && hasSegments(path, start.length, parameters);
      if (fits && route.methods.includes(method))
        return query === '' || route.query?.test(query) !== false ? match : undefined;
    }
    return undefined;
  }
}
