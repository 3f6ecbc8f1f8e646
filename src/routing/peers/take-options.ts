import { MAX_UNIT_KINDS, UNIT_NAME } from '../../limits/amounts.js';
import { isTimeZone } from '../../limits/calendar.js';
import { PERIOD_MILLIS } from '../../limits/calendar-quota.js';
import { MAX_LIMITS } from '../../limits/policy.js';
import { MAX_PRIORITY } from '../../limits/verdict.js';

// A worker trusts a take's options, so those from a peer are checked first.

type Fields = Record<string, unknown>;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const isWhole = (value: unknown, min: number): boolean =>
  Number.isSafeInteger(value) && (value as number) >= min;
const isText = (value: unknown): boolean => value === undefined || typeof value === 'string';
const isList = (value: unknown, min: number, max: number, holds: (item: unknown) => boolean): boolean =>
  value === undefined ||
  (Array.isArray(value) && value.length >= min && value.length <= max && value.every(holds));

function isRateSpec(spec: unknown): boolean {
  if (!isObject(spec) || !isWhole(spec.limit, 0)) return false;
  const { kind, period, timeZone = 'UTC' } = spec;
  if (kind === 'calendar_quota')
    return (
      Object.hasOwn(PERIOD_MILLIS, String(period)) && typeof timeZone === 'string' && isTimeZone(timeZone)
    );
  const isWindow = kind === 'fixed_window' || kind === 'sliding_window';
  return isWhole(spec.windowMillis, 1) && (isWindow || (kind === 'token_bucket' && isWhole(spec.burst, 0)));
}

const isLimit = (rule: unknown): boolean =>
  isObject(rule) && typeof rule.name === 'string' && isText(rule.unit) && isRateSpec(rule.spec);

const isAmount = (pair: unknown): boolean =>
  Array.isArray(pair) && typeof pair[0] === 'string' && UNIT_NAME.test(pair[0]) && isWhole(pair[1], 0);

export function isTakeOptions(options: unknown): boolean {
  if (!isObject(options)) return false;
  const { units, limits, label, priority = 0, place = 0 } = options;
  return (
    isList(units, 0, MAX_UNIT_KINDS, isAmount) &&
    isList(limits, 1, MAX_LIMITS, isLimit) &&
    isText(label) &&
    isWhole(place, 0) &&
    isWhole(priority, 0) &&
    (priority as number) <= MAX_PRIORITY
  );
}
