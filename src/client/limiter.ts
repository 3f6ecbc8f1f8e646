import { MAX_WINDOW_MILLIS } from '../limits/limit.js';
import { validWhole, type WeirError } from './errors.js';

/** One key, or up to 16 whose limits are all taken together or not at all. */
export type Keys = string | readonly string[];

/** Amounts by the name of their unit, such as `{ tokens: 4000 }`. */
export type Units = Readonly<Record<string, number>>;

/** One limit, as a config file has it: `'10/s'`, or the long form. */
export type LimitOption =
  | string
  | {
      readonly rate: string;
      readonly name?: string;
      readonly unit?: string;
      readonly algorithm?: 'fixed_window' | 'sliding_window' | 'token_bucket' | 'calendar_quota';
      readonly burst?: number;
      readonly time_zone?: string;
      readonly shadow?: boolean;
    };

/** Why a call was refused. */
export type Reason = 'limit' | 'queue_full' | 'timed_out' | 'never_fits' | 'blocked' | 'paused' | 'denied';

/** How one limit of one key stood after a decision. */
export interface LimitStatus {
  readonly key: string;
  /** The limit's `name`; by default its window, such as `1h`. */
  readonly name: string;
  /** Whether the call fits this limit. */
  readonly allowed: boolean;
  readonly limit: number;
  readonly remaining: number;
  readonly resetMillis: number;
  readonly windowMillis: number;
  /** Set on a limit that counts and reports, but refuses nothing. */
  readonly shadow?: boolean;
}

/** A yes or a no, from the daemon or from a limiter in this process. Its figures are those of the tightest limit. */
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
  /** Set on a refusal. */
  readonly reason?: Reason;
  /** Every limit that applied. `WeirClient` and `LocalLimiter` always set it. */
  readonly limits?: readonly LimitStatus[];
  /** The keys that were asked for, which `settle` needs. */
  readonly keys?: readonly string[];
  /** Set when the daemon gave no answer, and the client's `onFailure` decided. */
  readonly error?: WeirError;
}

export interface TakeOptions {
  /** Units; 1 by default. */
  readonly cost?: number;
  /** What limits with a `unit` count, in place of `cost`. A unit that is left out counts 0. */
  readonly units?: Units;
  /** 0, the default, to 9. Higher goes first in the key's queue. */
  readonly priority?: number;
  /** Sets the keys' limits in place of their rules', for this call and later ones. */
  readonly limits?: readonly LimitOption[];
}

/** What a grant really used. Amounts that are left out stand as they were taken. */
export interface SettleOptions {
  readonly cost?: number;
  readonly units?: Units;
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

/** All that `WeirClient` and `LocalLimiter` have in common, so that either can stand in for the other. */
export interface FullLimiter extends Limiter {
  take(keys: Keys, options?: TakeOptions): Promise<Decision>;
  peek(keys: Keys, options?: TakeOptions): Promise<Decision>;
  wait(key: string, options?: WaitOptions): Promise<Decision>;
  release(key: string, id: string): Promise<boolean>;
  /** Corrects a grant to its true amounts, and frees its slots. False if there was nothing to settle. */
  settle(decision: Pick<Decision, 'id' | 'keys'>, amounts?: SettleOptions): Promise<boolean>;
  /** Grants nothing for this long, at most an hour. Waiters keep their places. */
  pause(key: string, millis: number): Promise<void>;
  /** Forgets a key's counts, and ends a block. */
  reset(key: string): Promise<void>;
}

export const costOf = (options: TakeOptions | undefined): number => validWhole('cost', options?.cost ?? 1, 1);

export function waitOf({ maxWaitMillis = Infinity }: WaitOptions): number {
  return maxWaitMillis === Infinity
    ? Infinity
    : validWhole('maxWaitMillis', maxWaitMillis, 0, MAX_WINDOW_MILLIS);
}
