import type { RateSpec } from '../../limits/kinds.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS, MIN_WINDOW_MILLIS } from '../../limits/limit.js';
import type { Policy } from '../../limits/policy.js';
import { invalid, validChoice, validWhole } from '../errors.js';
import { optionCheck } from '../warnings.js';

const ALGORITHMS = ['fixed_window', 'sliding_window', 'token_bucket', 'calendar_quota'] as const;
const PERIODS = ['second', 'minute', 'hour', 'day', 'week', 'month', 'year'] as const;

export interface LocalLimiterOptions {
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

const checkOptions = optionCheck<LocalLimiterOptions>('LocalLimiter', {
  algorithm: true,
  limit: true,
  windowMillis: true,
  burst: true,
  period: true,
  maxConcurrent: true,
  holdMillis: true,
  maxQueue: true,
  shadow: true,
  maxKeys: true,
});

export const validLimit = (limit: number | undefined): number => validWhole('limit', limit, 1, MAX_UNITS);

export const validWindow = (millis: number): number =>
  validWhole('windowMillis', millis, MIN_WINDOW_MILLIS, MAX_WINDOW_MILLIS);

function rateOf(options: LocalLimiterOptions): RateSpec {
  const kind = validChoice('algorithm', options.algorithm ?? 'fixed_window', ALGORITHMS);
  const onlySlots = options.maxConcurrent !== undefined && !options.algorithm && !options.windowMillis;
  const limit = validLimit(options.limit ?? (onlySlots ? MAX_UNITS : undefined));
  const needless: [keyof LocalLimiterOptions, boolean, string][] = [
    ['burst', kind !== 'token_bucket', 'without algorithm token_bucket'],
    ['period', kind !== 'calendar_quota', 'without algorithm calendar_quota'],
    ['windowMillis', kind === 'calendar_quota', 'on a calendar_quota; give a period'],
    ['holdMillis', options.maxConcurrent === undefined, 'without maxConcurrent'],
  ];
  for (const [name, unused, why] of needless) {
    if (unused && options[name] !== undefined) throw invalid(`${name} has no effect ${why}.`);
  }
  if (kind === 'calendar_quota')
    return { kind, limit, period: validChoice('period', options.period, PERIODS) };
  const windowMillis = validWindow(options.windowMillis ?? 1000);
  if (kind !== 'token_bucket') return { kind, limit, windowMillis };
  return { kind, limit, windowMillis, burst: validWhole('burst', options.burst ?? limit, 1, MAX_UNITS) };
}

export function policyOf(options: LocalLimiterOptions): Policy {
  checkOptions(options);
  const { maxConcurrent, holdMillis = 60_000, maxQueue = 400, shadow = false } = options;
  return {
    rate: rateOf(options),
    slots:
      maxConcurrent === undefined
        ? undefined
        : {
            kind: 'concurrency',
            limit: validWhole('maxConcurrent', maxConcurrent, 1, MAX_UNITS),
            holdMillis: validWhole('holdMillis', holdMillis, 1, MAX_WINDOW_MILLIS),
          },
    maxQueue: validWhole('maxQueue', maxQueue, 0, MAX_UNITS),
    shadow,
    unlimited: false,
  };
}
