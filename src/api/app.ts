import { type Context, Hono } from 'hono';
import { Failure, quote } from '../base/failure.js';
import type { Access, Caller } from './access.js';
import { holdBody, readBody } from './body.js';
import { callerOf } from './caller.js';
import { checked, checkedBody, decodeSegment } from './input.js';
import { sortInput, WARNING_HEADER, warningText } from './misplaced.js';
import type { RequestLog } from './request-log.js';
import { failureResponse, forbidCaching, jsonResponse } from './responses.js';
import type { Env, Route } from './route.js';
import { targetOf } from './target.js';

/** Adds to `warnings` what the request has in the wrong place. */
async function run(route: Route, c: Context<Env>, caller: Caller, warnings: string[]): Promise<Response> {
  const { incoming } = c.env;
  const params: Record<string, string> = {};
  for (const [name, raw] of Object.entries<string>(c.req.param())) params[name] = decodeSegment(raw);
  const { given, amend } = sortInput(route, targetOf(incoming).query, caller, warnings);
  const query = route.query && checked(route.query, given, 'The query', 'ignore');
  const answer = async (body: unknown): Promise<Response> => {
    const result = await route.handle({ params, query, body, caller, c });
    return route.response && !(result instanceof Response)
      ? jsonResponse(JSON.stringify(result), route.status)
      : (result as Response);
  };
  const { body: schema, unknownFields = 'refuse' } = route;
  if (schema === undefined) return answer(undefined);
  const bytes = await readBody(incoming, caller.header('content-length'));
  if (route.rawBody) return holdBody(bytes, () => answer(bytes));
  return holdBody(bytes, () => checkedBody(schema, bytes, unknownFields, amend).then(answer));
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
    route: Pick<Route, 'access' | 'checksAdmin' | 'path' | 'plainErrors' | 'challenge' | 'unlogged'>,
    act: (caller: Caller, warnings: string[]) => Promise<Response>,
  ) => {
    const { incoming } = c.env;
    const caller = callerOf(incoming.headers, () => incoming.socket);
    const warnings: string[] = [];
    let failure: Failure | undefined;
    let response: Response;
    try {
      access.require(route.checksAdmin ? 'user' : route.access, caller);
      response = await act(caller, warnings);
    } catch (error) {
      failure = Failure.from(error);
      const challenge = failure.kind === 'unauthenticated' ? await route.challenge?.(caller) : undefined;
      response = challenge ?? failureResponse(failure, route.plainErrors);
    }
    forbidCaching(response);
    if (warnings.length > 0) {
      const text = warningText(warnings);
      response.headers.set(WARNING_HEADER, text);
      requestLog.warn(route.path, text);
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
      if (!route.selfContained) return serve(c, route, (caller, warnings) => run(route, c, caller, warnings));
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
    serve(c, { access: 'user', path: '' }, async () =>
      noRoute(routes, c.req.method, targetOf(c.env.incoming).path),
    ),
  );
  app.onError((error, c) => serve(c, { access: 'open', path: '' }, () => Promise.reject(error)));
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
