import { STATUS_CODES } from 'node:http';
import { quote } from '../../base/failure.js';
import { outage, WeirError } from '../errors.js';
import type { Decision } from '../limiter.js';
import type { Answer } from './exchange.js';

/** For the routes whose errors are a plain sentence. */
const CODES: Record<number, string> = {
  400: 'invalid_argument',
  401: 'unauthenticated',
  403: 'forbidden',
  // End users choose some headers. As an outage, this would let them past a client that fails open.
  431: 'too_large',
  502: 'owner_down',
  503: 'unavailable',
};

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function unexpected({ status, text }: Answer): WeirError {
  return outage('bad_answer', `The answer ${status} ${quote(text)} is not Weir's; check the url.`);
}

/** The error that an answer other than 200 reports. */
export function errorOf(answer: Answer): WeirError {
  const { status, text } = answer;
  const {
    code = CODES[status],
    message = text.trim().slice(0, 300) || `The answer was ${status} ${STATUS_CODES[status]}.`,
  } = (parse(text) as { error?: { code?: string; message?: string } } | undefined)?.error ?? {};
  if (code === undefined) return unexpected(answer);
  return new WeirError(code, message, { outage: status >= 500 || status === 408 });
}

/** The JSON of a success, if it has the shape that `fits` looks for. */
export function jsonOf<T>(answer: Answer, fits: (json: T) => boolean): T {
  if (answer.status !== 200) throw errorOf(answer);
  const json = parse(answer.text) as T;
  if (typeof json !== 'object' || json === null || !fits(json)) throw unexpected(answer);
  return json;
}

export function retryAfterOf({ headers }: Answer): number {
  return headers['retry-after'] === undefined ? Infinity : Number(headers['retry-after']) * 1000;
}

/** Reads an answer of `/rate/:key`, in either style of headers. */
export function rateDecisionOf(answer: Answer): Decision {
  const { status, headers, text } = answer;
  if (status !== 200 && status !== 429) throw errorOf(answer);
  const allowed = status === 200;
  if (allowed && !/^[\w-]+$/.test(text)) throw unexpected(answer);
  const figure = (plain: string, ietf: string, parameter: string): number =>
    Number(headers[plain] ?? new RegExp(`;${parameter}=(\\d+)`).exec(String(headers[ietf]))?.[1] ?? 0);
  return {
    allowed,
    limit: figure('x-ratelimit-limit', 'ratelimit-policy', 'q'),
    remaining: figure('x-ratelimit-remaining', 'ratelimit', 'r'),
    retryAfterMillis: allowed ? 0 : retryAfterOf(answer),
    resetMillis: figure('x-ratelimit-reset', 'ratelimit', 't') * 1000,
    windowMillis: Number(/;w=(\d+)/.exec(String(headers['ratelimit-policy']))?.[1] ?? 0) * 1000,
    id: allowed ? text : undefined,
    holdMillis: Number(headers['x-hold-millis'] ?? 0),
  };
}
