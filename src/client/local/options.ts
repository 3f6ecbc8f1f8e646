import type { LimitOption } from '../limiter.js';

export const ALGORITHMS = ['fixed_window', 'sliding_window', 'token_bucket', 'calendar_quota'] as const;
export const PERIODS = ['second', 'minute', 'hour', 'day', 'week', 'month', 'year'] as const;

/** One rule, as a config file has it under `keys`. */
export interface RuleOption {
  readonly match?: string;
  readonly networks?: readonly string[];
  readonly limits?: readonly LimitOption[];
  readonly block_for?: string;
  readonly deny?: boolean;
  readonly [field: string]: unknown;
}

export interface LocalLimiterOptions {
  /** The limits of each key, all of which must fit, such as `['10/s', '1000/h']`. Or give one by the next five options. */
  readonly limits?: readonly LimitOption[];
  /** How long a key is blocked once it goes over a limit: `'1h'`, or milliseconds. */
  readonly blockFor?: string | number;
  /** The rules of a config file. They stand over the other options. */
  readonly keys?: readonly RuleOption[];
  /** `fixed_window` by default. */
  readonly algorithm?: (typeof ALGORITHMS)[number];
  /** Units a window or period, for each key. It may be left out if `maxConcurrent` is given. */
  readonly limit?: number;
  /** 1,000 by default. */
  readonly windowMillis?: number;
  /** The size of a `token_bucket`; `limit` by default. */
  readonly burst?: number;
  /** The UTC period of a `calendar_quota`. */
  readonly period?: (typeof PERIODS)[number];
  /** Grants held at once for each key, on top of the rate. */
  readonly maxConcurrent?: number;
  /** How long a slot is held unless it is released; 60,000 by default. */
  readonly holdMillis?: number;
  /** Calls that may wait for each key; 400 by default. */
  readonly maxQueue?: number;
  /** Count, but allow what would be refused. */
  readonly shadow?: boolean;
  /** Live keys; 1,000,000 by default. */
  readonly maxKeys?: number;
}
