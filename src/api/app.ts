import { type Context, Hono } from 'hono';
import { Failure, quote } from '../base/failure.js';
import type { Access, Caller } from './access.js';
import { readBody } from './body.js';
import { callerOf } from './caller.js';
import { checked, checkedBody, decodeSegment } from './input.js';
import type { RequestLog } from './request-log.js';
import { failureResponse, jsonResponse } from './responses.js';
import type { Env, Route } from './route.js';
import { targetOf } from './target.js';

async function run(route: Route, c: Context<Env>, caller: Caller): Promise<Response> {
  const params: Record<string, string> = {};
  for (const [name, raw] of Object.entries<string>(c.req.param())) params[name] = decodeSegment(raw);
  const given =
    route.query && Object.fromEntries([...new URLSearchParams(targetOf(c.env.incoming).query)].reverse());
  const query = route.query && checked(route.query, given, 'The query', 'ignore');
  const body =
    route.body &&
    checkedBody(
      route.body,
      await readBody(c.env.incoming, caller.header('content-length')),
      route.unknownFields ?? 'refuse',
    );
  const answer = await route.handle({ params, query, body, caller, c });
  return route.response && !(answer instanceof Response)
    ? jsonResponse(JSON.stringify(answer), route.status)
    : (answer as Response);
}

/** The Hono app that serves the routes. */
export function createApp(routes: readonly Route[], access: Access, requestLog: RequestLog): Hono<Env> {
  // Hono decodes parameters leniently. With the escapes escaped, it hands them over as sent.
  const app = new Hono<Env>({
    getPath: (_, options) =>
      targetOf((options as { env: Env['Bindings'] }).env.incoming).path.replaceAll('%', '%25'),
  });

  const serve = async (
    c: Context<Env>,
    route: Pick<Route, 'access' | 'plainErrors' | 'challenge' | 'unlogged'>,
    act: (caller: Caller) => Promise<Response>,
  ) => {
    const { incoming } = c.env;
    const caller = callerOf(incoming.headers, () => incoming.socket);
    let failure: Failure | undefined;
    let response: Response;
    try {
      access.require(route.access, caller);
      response = await act(caller);
    } catch (error) {
      failure = Failure.from(error);
      const challenge = failure.kind === 'unauthenticated' ? await route.challenge?.(caller) : undefined;
      response = challenge ?? failureResponse(failure, route.plainErrors);
    }
    if (requestLog.wants(response.status) && response.status !== route.unlogged) {
      const request = {
        method: c.req.method,
        path: targetOf(c.env.incoming).path,
        correlationId: caller.header('x-correlation-id'),
      };
      requestLog.write(request, response.status, {
        error: failure?.message,
        stack: (failure?.cause as Error)?.stack,
      });
    }
    return response;
  };

  for (const route of routes) {
    app.on(route.method, route.path, (c) => {
      if (!route.selfContained) return serve(c, route, (caller) => run(route, c, caller));
      const caller = callerOf(c.env.incoming.headers, () => c.env.incoming.socket);
      return route.handle({
        params: c.req.param(),
        query: undefined,
        body: undefined,
        caller,
        c,
      }) as Promise<Response>;
    });
  }
  app.notFound((c) =>
    serve(c, { access: 'user' }, async () => noRoute(routes, c.req.method, targetOf(c.env.incoming).path)),
  );
  app.onError((error, c) => serve(c, { access: 'open' }, () => Promise.reject(error)));
  return app;
}

function noRoute(routes: readonly Route[], method: string, path: string): Response {
  const segments = path.split('/');
  const allowed = routes
    .filter((route) => {
      const pattern = route.path.split('/');
      return (
        pattern.length === segments.length &&
        pattern.every((part, i) => part === segments[i] || (part[0] === ':' && segments[i]))
      );
    })
    .map((route) => route.method)
    .join(', ');
  const hint = path.startsWith('/rate/') ? ' In a key, write / as %2F.' : '';
  if (allowed === '')
    return failureResponse(new Failure('not_found', `There is no route ${quote(path)}.${hint}`));
  const failure = new Failure('method_not_allowed', `${quote(path)} takes ${allowed}, not ${method}.${hint}`);
  return failureResponse(failure, false, ['Allow', allowed]);
}
