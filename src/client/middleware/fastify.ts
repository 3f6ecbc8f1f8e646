import { validChoice } from '../errors.js';
import { optionCheck } from '../warnings.js';
import { type Admission, bodyOf, type Guard } from './incoming.js';
import { endingOf, incomingOf, type NodeRequest, type NodeResponse } from './node.js';
import { settingsOf } from './options.js';
import { type QuotaOptions, quotaGuards } from './quota.js';
import { type RateLimitOptions, rateGuard } from './rate.js';

const HOOKS = ['onRequest', 'preValidation', 'preHandler'] as const;

/** What is used of Fastify's request, and what functions most often want of it. */
export interface FastifyRequestLike {
  readonly raw: NodeRequest;
  readonly method: string;
  readonly url: string;
  readonly ip: string;
  readonly headers: NodeRequest['headers'];
  readonly routeOptions: { readonly config?: object };
}

interface Reply {
  readonly raw: NodeResponse;
  readonly sent: boolean;
  header(name: string, value: string): unknown;
  code(status: number): unknown;
  send(body: string): unknown;
}

type Hook = (request: FastifyRequestLike, reply: Reply, done: (error?: unknown) => void) => void;

interface App {
  addHook(name: (typeof HOOKS)[number], hook: Hook): unknown;
  addHook(name: 'onRoute', hook: (route: { config?: object }) => void): unknown;
}

interface HookOption {
  /** When to decide. `onRequest`, the default, is before the body is read; `preHandler` is after it, and after auth. */
  readonly hook?: (typeof HOOKS)[number];
}

/** For Fastify's `register`. */
export type FastifyPlugin<Options> = (app: unknown, options: Options & HookOption) => Promise<void>;

function hookOf(guardOf: (config: object | undefined) => Guard<FastifyRequestLike> | undefined): Hook {
  return (request, reply, done) => {
    const guard = guardOf(request.routeOptions.config);
    if (guard === undefined) return done();
    const ending = endingOf(request.raw, reply.raw);
    if (ending.over) return;
    const follow = ({ headers, refusal }: Admission): void => {
      if (ending.over || reply.sent) return;
      for (let i = 0; i < headers.length; i += 2) reply.header(headers[i], headers[i + 1]);
      if (refusal === undefined) done();
      else {
        reply.code(refusal.status);
        reply.header('Content-Type', 'application/json');
        reply.send(bodyOf(refusal));
      }
    };
    // Without an error, `done` would serve the request as if it had been allowed.
    const fail = (error: unknown): void => done(error || new Error('The request could not be checked.'));
    guard(incomingOf(request, request.raw, reply.raw, ending)).then(follow, fail);
  };
}

/**
 * A plugin for the routes of the scope that registers it. A route's `config[field]` is `false` to be left out, or
 * options to put over the plugin's.
 */
function plugin<Options>(
  field: string,
  guards: (options: Options) => (ofRoute: Partial<Options>) => Guard<FastifyRequestLike>,
): FastifyPlugin<Options> {
  const register: FastifyPlugin<Options> = async (instance, { hook = 'onRequest', ...options }) => {
    const guardWith = guards(options as Options);
    const byOptions = new Map<unknown, Guard<FastifyRequestLike> | undefined>([
      [undefined, guardWith({})],
      [false, undefined],
    ]);
    const guardOf = (config: object | undefined): Guard<FastifyRequestLike> | undefined => {
      const ofRoute = (config as Record<string, Partial<Options>> | undefined)?.[field];
      if (!byOptions.has(ofRoute)) byOptions.set(ofRoute, guardWith(ofRoute ?? {}));
      return byOptions.get(ofRoute);
    };
    const app = instance as App;
    // So that a route's bad options fail the start, and not its first request.
    app.addHook('onRoute', ({ config }) => void guardOf(config));
    app.addHook(validChoice('hook', hook, HOOKS), hookOf(guardOf));
  };
  // Without the first, Fastify would give the plugin a scope of its own, which has no routes.
  return Object.assign(register, {
    [Symbol.for('skip-override')]: true,
    [Symbol.for('fastify.display-name')]: `weir-${field}`,
  });
}

/**
 * Limits requests in Fastify.
 *
 * @example
 * await app.register(fastifyRateLimit, { limiter: new WeirClient({ url: 'http://localhost:8080' }) });
 * app.get('/health', { config: { rateLimit: false } }, () => 'OK');
 */
export const fastifyRateLimit = plugin<RateLimitOptions<FastifyRequestLike>>(
  'rateLimit',
  (common) => (ofRoute) => {
    const options = { ...common, ...ofRoute };
    return rateGuard(options, settingsOf(options, options));
  },
);

const checkRouteQuota = optionCheck<{ cost: unknown }>("A route's quota", { cost: true });

/**
 * Bills requests to the project of their `X-Access-Key`, in Fastify.
 *
 * @example
 * await app.register(fastifyQuota, { client: weir, rates: { public: 60 } });
 * app.get('/report', { config: { quota: { cost: 10 } } }, sendReport);
 */
export const fastifyQuota = plugin<QuotaOptions<FastifyRequestLike>>('quota', (options) => {
  const guardAt = quotaGuards(options, settingsOf(options));
  return (ofRoute) => {
    checkRouteQuota(ofRoute);
    return guardAt(ofRoute.cost ?? options.cost);
  };
});
