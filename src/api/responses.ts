import type { Failure } from '../base/failure.js';
import { failureContent, failureHeaders, HTTP_STATUS } from './failures.js';

/** An answer decides or reports state, so a cache that kept it would be wrong at once. */
export const NO_STORE = ['Cache-Control', 'no-store'] as const;

/** Those that are known to have `NO_STORE`. Reading a response's headers takes Hono's adapter off its quick path. */
const uncached = new WeakSet<Response>();

/** Makes sure that no cache keeps the response. */
export function forbidCaching(response: Response): void {
  if (!uncached.has(response) && !response.headers.has(NO_STORE[0])) response.headers.set(...NO_STORE);
}

/** A response from headers given as name, value, name, value. */
export function respondWith(status: number, headers: readonly string[], body: string): Response {
  const named: Record<string, string> = {};
  for (let i = 0; i < headers.length; i += 2) named[headers[i]] = headers[i + 1];
  // An empty string would be given a content type.
  if (body === '') named['Content-Length'] = '0';
  const response = new Response(body === '' ? null : body, { status, headers: named });
  if (NO_STORE[0] in named) uncached.add(response);
  return response;
}

export function jsonResponse(json: string, status = 200): Response {
  return respondWith(status, ['Content-Type', 'application/json', ...NO_STORE], json);
}

export function failureResponse(failure: Failure, plain = false, extraHeaders: string[] = []): Response {
  const { type, body } = failureContent(failure, plain);
  return respondWith(
    HTTP_STATUS[failure.kind],
    ['Content-Type', type, ...NO_STORE, ...failureHeaders(failure), ...extraHeaders],
    body,
  );
}
