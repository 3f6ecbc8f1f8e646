import type { Failure } from '../base/failure.js';
import { errorBody, HTTP_STATUS } from './failures.js';

/** An answer decides or reports state, so a cache that kept it would be wrong at once. */
export const NO_STORE = ['Cache-Control', 'no-store'] as const;

/** An answer in the form that every lane can send. */
export interface HttpAnswer {
  readonly status: number;
  /** Name, value, name, value. */
  readonly headers: readonly string[];
  readonly body: string;
  /** What the body is the sentence of, for a route that words failures its own way. */
  readonly failure?: Failure;
}

export function jsonAnswer(body: string): HttpAnswer {
  return { status: 200, headers: ['Content-Type', 'application/json', NO_STORE[0], NO_STORE[1]], body };
}

/** A failure as JSON, or with `plain` as its sentence alone. */
export function failureAnswer(failure: Failure, plain = false): HttpAnswer {
  const { kind, message } = failure;
  const type = plain ? 'text/plain; charset=utf-8' : 'application/json';
  const headers = ['Content-Type', type, ...NO_STORE, 'X-Content-Type-Options', 'nosniff'];
  if (kind === 'unauthenticated') headers.push('WWW-Authenticate', 'Bearer');
  if (kind === 'unavailable' || kind === 'owner_down') headers.push('Retry-After', '1');
  const body = plain ? `${message}\n` : JSON.stringify(errorBody(failure));
  return { status: HTTP_STATUS[kind], headers, body, failure };
}

/** The responses that are known to have `NO_STORE`. Reading a response's headers takes Hono's adapter off its quick path. */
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
  const { status, headers, body } = failureAnswer(failure, plain);
  return respondWith(status, [...headers, ...extraHeaders], body);
}
