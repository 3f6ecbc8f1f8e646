import { MAX_WINDOW_MILLIS } from '../limits/limit.js';
import { isAllowed, NEVER, type Verdict } from '../limits/verdict.js';
import { validWhole, type WeirError } from './errors.js';

/** A yes or a no, from the daemon or from a limiter in this process. */
export interface Decision {
  readonly allowed: boolean;
  /** 0 when no limit was consulted; `remaining`, `resetMillis` and `windowMillis` then mean nothing. */
  readonly limit: number;
  readonly remaining: number;
  /** How long until the same call would fit: 0 if it was allowed, `Infinity` if its cost never fits. */
  readonly retryAfterMillis: number;
  /** How long until the limit starts afresh. */
  readonly resetMillis: number;
  readonly windowMillis: number;
  /** Names a grant, for `release`. */
  readonly id?: string;
  /** How long the grant holds a slot unless it is released; 0 if it holds none. */
  readonly holdMillis: number;
  /** Set when the daemon gave no answer, and the client's `onFailure` decided. */
  readonly error?: WeirError;
}

export interface TakeOptions {
  /** Units; 1 by default. */
  readonly cost?: number;
}

export interface WaitOptions extends TakeOptions {
  /** Refuse once this time has passed. By default the wait lasts as long as it takes. */
  readonly maxWaitMillis?: number;
  /** Leaves the queue, and rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

/** What the middleware needs. `WeirClient`, `LocalLimiter` and `SlidingWindowLimiter` all have it. */
export interface Limiter {
  take(key: string, options?: TakeOptions): Promise<Decision>;
  wait?(key: string, options?: WaitOptions): Promise<Decision>;
  release?(key: string, id: string): Promise<boolean>;
}

export const costOf = (options: TakeOptions | undefined): number => validWhole('cost', options?.cost ?? 1, 1);

export function waitOf({ maxWaitMillis = Infinity }: WaitOptions): number {
  return maxWaitMillis === Infinity
    ? Infinity
    : validWhole('maxWaitMillis', maxWaitMillis, 0, MAX_WINDOW_MILLIS);
}

export function decisionOf(verdict: Verdict, id?: string): Decision {
  return {
    allowed: isAllowed(verdict.outcome),
    limit: verdict.limit,
    remaining: verdict.remaining,
    retryAfterMillis: verdict.retryMillis === NEVER ? Infinity : verdict.retryMillis,
    resetMillis: verdict.resetMillis,
    windowMillis: verdict.windowMillis,
    id,
    holdMillis: verdict.holdMillis,
  };
}
