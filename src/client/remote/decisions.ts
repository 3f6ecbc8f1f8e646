import { inLargestUnit } from '../../base/duration.js';
import { SLOTS_NAME } from '../../limits/policy.js';
import { NEVER } from '../../limits/verdict.js';
import type { Decision, LimitStatus, Reason } from '../limiter.js';
import { errorOf, jsonOf, retryAfterOf, unexpected } from './answers.js';
import type { Answer } from './exchange.js';

interface LimitJson {
  readonly key: string;
  readonly name: string;
  readonly allowed: boolean;
  readonly limit: number;
  readonly remaining: number;
  readonly reset_millis: number;
  readonly window_millis: number;
  readonly shadow?: boolean;
}

type Figures = Pick<LimitJson, 'limit' | 'remaining' | 'reset_millis' | 'window_millis'>;

/** The answer to a take, alone or in a batch. An older daemon gives the figures of one limit, and no `limits`. */
export interface DecisionJson extends Partial<Figures> {
  readonly allowed: boolean;
  readonly retry_after_millis?: number;
  readonly id?: string;
  readonly hold_millis?: number;
  readonly reason?: Reason;
  readonly limits?: readonly LimitJson[];
  readonly error?: { readonly code: string; readonly message: string };
}

export const isDecisionJson = (json: DecisionJson | null): boolean =>
  typeof json?.allowed === 'boolean' &&
  (json.limits === undefined || (Array.isArray(json.limits) && json.limits.every(Boolean)));

function statusOf(json: LimitJson): LimitStatus {
  const { key, name, allowed, limit, remaining, shadow } = json;
  const status = {
    key,
    name,
    allowed,
    limit,
    remaining,
    resetMillis: json.reset_millis,
    windowMillis: json.window_millis,
  };
  return shadow ? { ...status, shadow } : status;
}

export function decisionOfJson(json: DecisionJson, keys: readonly string[]): Decision {
  const {
    allowed,
    limit = 0,
    remaining = 0,
    reset_millis: resetMillis = 0,
    window_millis: windowMillis = 0,
  } = json;
  const retry = json.retry_after_millis ?? 0;
  return {
    allowed,
    limit,
    remaining,
    retryAfterMillis: retry === NEVER ? Infinity : retry,
    resetMillis,
    windowMillis,
    id: json.id,
    holdMillis: json.hold_millis ?? 0,
    reason: allowed ? undefined : (json.reason ?? (retry === NEVER ? 'never_fits' : 'limit')),
    limits:
      json.limits?.map(statusOf) ??
      (limit === 0
        ? []
        : [
            {
              key: keys[0],
              name: inLargestUnit(windowMillis),
              allowed,
              limit,
              remaining,
              resetMillis,
              windowMillis,
            },
          ]),
    keys,
  };
}

/** The figures of the rate that binds: of those that refuse, the last to reset; else the one with least remaining. */
function tightestOf({ allowed, reason, limits = [] }: DecisionJson): Partial<Figures> {
  const rates = limits.filter(({ name, shadow }) => !shadow && name !== SLOTS_NAME);
  const [refusing] = rates.filter((rate) => !rate.allowed).sort((a, b) => b.reset_millis - a.reset_millis);
  const [tightest] = refusing ? [refusing] : rates.sort((a, b) => a.remaining - b.remaining);
  if (tightest === undefined) return {};
  const { limit, remaining, reset_millis, window_millis } = tightest;
  // Behind a queue, a block, a pause or full slots, what a rate has left is of no use.
  const usable = allowed || (refusing && (reason === 'limit' || reason === 'never_fits'));
  return { limit, remaining: usable ? remaining : 0, reset_millis, window_millis };
}

/** Reads an answer of `/v1/take`. */
export function takeDecisionOf(answer: Answer, keys: readonly string[]): Decision {
  const json = jsonOf<DecisionJson>(answer, isDecisionJson, [200, 429]);
  return decisionOfJson({ ...json, ...tightestOf(json) }, keys);
}

/** Reads an answer of `/rate/:key`, in either style of headers. */
export function rateDecisionOf(answer: Answer, keys: readonly string[]): Decision {
  const { status, headers, text } = answer;
  if (status !== 200 && status !== 429) throw errorOf(answer);
  const allowed = status === 200;
  if (allowed && !/^[\w~-]+$/.test(text)) throw unexpected(answer);
  const ietf = (header: string, parameter: string): number =>
    Number(new RegExp(`;${parameter}=(\\d+)`).exec(String(headers[header]))?.[1] ?? 0);
  const json = {
    allowed,
    limit: Number(headers['x-ratelimit-limit'] ?? ietf('ratelimit-policy', 'q')),
    remaining: Number(headers['x-ratelimit-remaining'] ?? ietf('ratelimit', 'r')),
    retry_after_millis: allowed ? 0 : retryAfterOf(answer) === Infinity ? NEVER : retryAfterOf(answer),
    reset_millis: Number(headers['x-ratelimit-reset'] ?? ietf('ratelimit', 't')) * 1000,
    window_millis: ietf('ratelimit-policy', 'w') * 1000,
    id: allowed ? text : undefined,
    hold_millis: Number(headers['x-hold-millis'] ?? 0),
  };
  return decisionOfJson(json, keys);
}
