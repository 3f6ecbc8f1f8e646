import {
  bindingOf,
  grantId,
  holdMillisOf,
  type KeysTake,
  readingsOf,
} from '../../actors/keys/across-keys.js';
import { addRateHeaders, type RateHeaderStyle } from '../../limits/rate-headers.js';
import { isShadowed } from '../../limits/request-id.js';
import { isAllowed, isDecided, reasonOf, type Verdict } from '../../limits/verdict.js';
import { failureOf } from '../failures.js';
import { failureAnswer, type HttpAnswer, NO_STORE } from '../responses.js';

/** Every limit of every key, as a JSON list. A limit's name needs no escaping. */
export function limitsJson(keys: readonly string[], verdicts: readonly Verdict[]): string {
  let json = '';
  for (let place = 0; place < keys.length; place++) {
    const key = JSON.stringify(keys[place]);
    for (const { name, allowed, limit, remaining, resetMillis, windowMillis, shadow } of readingsOf(
      verdicts[place],
    )) {
      json += `${json === '' ? '' : ','}{"key":${key},"name":"${name}","allowed":${allowed},"limit":${limit},"remaining":${remaining},"reset_millis":${resetMillis},"window_millis":${windowMillis}${shadow ? ',"shadow":true' : ''}}`;
    }
  }
  return `[${json}]`;
}

/** The answer of `POST /v1/take`. */
export function decisionAnswer(
  { keys, peek }: KeysTake,
  verdicts: readonly Verdict[],
  style: RateHeaderStyle,
): HttpAnswer {
  const binding = bindingOf(verdicts);
  if (!isDecided(binding.outcome)) return failureAnswer(failureOf(binding.outcome));
  const headers = ['Content-Type', 'application/json', NO_STORE[0], NO_STORE[1]];
  addRateHeaders(headers, binding, style, style === 'ietf' ? verdicts.flatMap(readingsOf) : undefined);
  const limits = limitsJson(keys, verdicts);
  if (!isAllowed(binding.outcome)) {
    const body = `{"allowed":false,"reason":"${reasonOf(binding.outcome)}","retry_after_millis":${binding.retryMillis},"limits":${limits}}`;
    return { status: 429, headers, body };
  }
  const holdMillis = holdMillisOf(verdicts);
  if (holdMillis > 0) headers.push('X-Hold-Millis', String(holdMillis));
  if (verdicts.some(isShadowed)) headers.push('X-RateLimit-Shadow', 'refused');
  const id = peek ? '' : `"id":"${grantId(keys, verdicts)}",`;
  const hold = holdMillis > 0 ? `"hold_millis":${holdMillis},` : '';
  return {
    status: 200,
    headers,
    body: `{"allowed":true,${id}"retry_after_millis":0,${hold}"limits":${limits}}`,
  };
}
