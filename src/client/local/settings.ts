import type { z } from 'zod';
import type { InProcessOptions } from '../../actors/keys/in-process.js';
import type { KeyRule } from '../../config/key-rules.js';
import { keyRuleSchema, MAX_RULES } from '../../config/key-rules.js';
import { durationSchema, limitsSchema } from '../../config/limit-rules.js';
import { describePath, validate } from '../../config/validate.js';
import { defaultName } from '../../limits/default-name.js';
import type { RateSpec } from '../../limits/kinds.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import type { LimitRule } from '../../limits/policy.js';
import { validLimit, validWindow } from '../arguments.js';
import { invalid, validChoice, validWhole } from '../errors.js';
import type { TakeOptions } from '../limiter.js';
import { optionCheck } from '../warnings.js';
import { ALGORITHMS, type LocalLimiterOptions, PERIODS } from './options.js';
import { DEFAULT_MAX_KEYS } from './swept-map.js';

/** The name of the rate that stands in when only slots are limited. Its figures are not shown. */
export const NO_RATE = '';
/** The limit of a key that none of `keys` matches, as in the daemon. */
const DEFAULT_RATE = { maxRequests: 100, windowMillis: 1000 };

const checkOptions = optionCheck<LocalLimiterOptions>('LocalLimiter', {
  limits: true,
  blockFor: true,
  keys: true,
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

/** Reads an option as the daemon reads its config file, but takes an unknown field for an error. */
function read<S extends z.ZodType>(name: string, schema: S, value: unknown): z.output<S> {
  const result = validate(schema, value);
  const [problem] = [...result.warnings, ...(result.errors ?? [])];
  if (problem === undefined && result.errors === undefined) return result.value;
  throw invalid(
    `${describePath([name, ...problem.path])} ${problem.message}${problem.message.endsWith('?') ? '' : '.'}`,
  );
}

const limitsRead = new WeakMap<object, LimitRule[]>();

/** The `limits` of a call. A list that is passed again is not read again, unless it could have been changed. */
export function limitsOfCall(given: TakeOptions['limits']): LimitRule[] | undefined {
  if (given === undefined) return undefined;
  const limits = limitsRead.get(given) ?? read('limits', limitsSchema, given);
  if (Array.isArray(given) && Object.isFrozen(given)) limitsRead.set(given, limits);
  return limits;
}

function limitsOf(options: LocalLimiterOptions): LimitRule[] | undefined {
  const single = (['limit', 'algorithm', 'windowMillis', 'burst', 'period'] as const).find(
    (name) => options[name] !== undefined,
  );
  if (options.limits !== undefined) {
    if (single !== undefined) throw invalid(`${single} cannot stand beside limits; put it in the list.`);
    return read('limits', limitsSchema, options.limits);
  }
  if (single === undefined && options.keys !== undefined && options.maxConcurrent === undefined)
    return undefined;
  const spec = rateOf(options);
  return [{ name: options.limit === undefined ? NO_RATE : defaultName(spec), spec, unlisted: true }];
}

export function settingsOf(
  options: LocalLimiterOptions,
): Pick<InProcessOptions, 'defaults' | 'rules' | 'maxKeys'> {
  checkOptions(options);
  const { maxConcurrent, holdMillis = 60_000, maxQueue = 400, shadow, blockFor = 0, keys = [] } = options;
  const base: KeyRule = {
    limits: limitsOf(options),
    shadow,
    block_for:
      typeof blockFor === 'number'
        ? validWhole('blockFor', blockFor, 0, MAX_WINDOW_MILLIS)
        : read('blockFor', durationSchema, blockFor),
    max_concurrent:
      maxConcurrent === undefined ? undefined : validWhole('maxConcurrent', maxConcurrent, 1, MAX_UNITS),
    hold_millis: validWhole('holdMillis', holdMillis, 1, MAX_WINDOW_MILLIS),
  };
  return {
    defaults: {
      ...DEFAULT_RATE,
      maxRequestsInQueue: validWhole('maxQueue', maxQueue, 0, MAX_UNITS),
      base,
      idleWindows: 1,
    },
    rules: read('keys', keyRuleSchema.array().max(MAX_RULES), keys),
    maxKeys: validWhole('maxKeys', options.maxKeys ?? DEFAULT_MAX_KEYS, 1, 10_000_000),
  };
}
