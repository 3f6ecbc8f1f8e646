import { STATUS_CODES } from 'node:http';
import { quote } from '../../base/failure.js';
import { outage, WeirError } from '../errors.js';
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

/** It lasts until the key's owner is upgraded. As an outage, it would lift the limit for a client that fails open. */
const OWNER_TOO_OLD = 'owner_too_old';

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function unexpected({ status, text }: Answer): WeirError {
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
  return new WeirError(code, message, {
    outage: (status >= 500 && code !== OWNER_TOO_OLD) || status === 408,
  });
}

/** The error of a batch item that got no decision. */
export function errorOfItem({ code, message }: { code: string; message: string }): WeirError {
  return new WeirError(code, message, { outage: code !== OWNER_TOO_OLD });
}

/** The JSON of a success, if it has the shape that `fits` looks for. */
export function jsonOf<T>(answer: Answer, fits: (json: T) => boolean, statuses = [200]): T {
  if (!statuses.includes(answer.status)) throw errorOf(answer);
  const json = parse(answer.text) as T;
  if (typeof json !== 'object' || json === null || !fits(json))
    throw answer.status === 200 ? unexpected(answer) : errorOf(answer);
  return json;
}

export function retryAfterOf({ headers }: Answer): number {
  return headers['retry-after'] === undefined ? Infinity : Number(headers['retry-after']) * 1000;
}

/** Whether Weir itself says that it has no such route, as an older daemon does. */
export function isUnknownRoute(answer: Answer): boolean {
  return answer.status === 404 && errorOf(answer).code === 'not_found';
}
