import { bodyOf, Ending, type Guard, type Incoming } from './incoming.js';
import { endingOf, type NodeRequest, type NodeResponse, statusOf } from './node.js';
import { settingsOf } from './options.js';
import { type Priced, priced, type QuotaOptions } from './quota.js';
import { type RateLimitOptions, rateGuard } from './rate.js';

/** What is used of Hono's `Context`. */
export interface HonoContext {
  readonly req: {
    readonly method: string;
    readonly path: string;
    header(name: string): string | undefined;
  };
  readonly env: unknown;
  readonly res: Response;
  header(name: string, value: string): void;
}

export type HonoMiddleware<C> = (c: C, next: () => Promise<void>) => Promise<Response | undefined>;

/** What `@hono/node-server` puts in `c.env`. */
interface Bindings {
  readonly incoming?: NodeRequest;
  readonly outgoing?: NodeResponse;
}

const CLIENT_LEFT = 499;

function adapt<C extends HonoContext>(guard: Guard<C>): HonoMiddleware<C> {
  return async (c, next) => {
    const { incoming, outgoing } = (c.env ?? {}) as Bindings;
    const ending = incoming && outgoing ? endingOf(incoming, outgoing) : new Ending();
    let handled = false;
    const request: Incoming<C> = {
      request: c,
      peer: incoming?.socket.remoteAddress,
      header: (name) => c.req.header(name),
      status: () => (outgoing ? statusOf(outgoing) : handled ? c.res.status : undefined),
      onEnd: ending.listen,
    };
    try {
      const admission = ending.over ? undefined : await guard(request);
      if (admission === undefined || ending.over) return new Response(null, { status: CLIENT_LEFT });
      const { headers, refusal } = admission;
      if (refusal !== undefined) {
        // `c.res` has the headers that were set earlier, such as those of CORS.
        c.header('Content-Type', 'application/json');
        for (let i = 0; i < headers.length; i += 2) c.header(headers[i], headers[i + 1]);
        return new Response(bodyOf(refusal), { status: refusal.status, headers: new Headers(c.res.headers) });
      }
      await next();
      handled = true;
      // Headers set any earlier are lost if the handler makes its own Response. An inner limit has weighed ours.
      for (let i = 0; i < headers.length; i += 2) {
        if (!c.res.headers.has(headers[i])) c.header(headers[i], headers[i + 1]);
      }
      return undefined;
    } finally {
      if (!outgoing) ending.end();
    }
  };
}

/**
 * Limits requests in Hono.
 *
 * @example
 * app.use(honoRateLimit({ limiter: new LocalLimiter({ limit: 100, windowMillis: 60_000 }) }));
 */
export function honoRateLimit<C extends HonoContext = HonoContext>(
  options: RateLimitOptions<C>,
): HonoMiddleware<C> {
  return adapt(rateGuard(options, settingsOf(options, options)));
}

/**
 * Bills requests to the project of their `X-Access-Key`, in Hono.
 *
 * @example
 * const billed = honoQuota({ client: weir, rates: { public: 60 } });
 * app.get('/report', billed.withCost(10), (c) => c.json(report));
 */
export function honoQuota<C extends HonoContext = HonoContext>(
  options: QuotaOptions<C>,
): Priced<HonoMiddleware<C>, C> {
  return priced(options, settingsOf(options), adapt<C>);
}
