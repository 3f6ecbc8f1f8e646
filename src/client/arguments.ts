import { quote } from '../base/failure.js';
import { MAX_UNIT_KINDS, UNIT_NAME } from '../limits/amounts.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS, MIN_WINDOW_MILLIS } from '../limits/limit.js';
import { MAX_PAUSE_MILLIS } from '../limits/policy.js';
import { MAX_KEYS_A_TAKE } from '../limits/take-all.js';
import { MAX_PRIORITY } from '../limits/verdict.js';
import { invalid, validKey, validWhole } from './errors.js';
import {
  costOf,
  type Decision,
  type Keys,
  type SettleOptions,
  type TakeOptions,
  type Units,
  type WaitOptions,
  waitOf,
} from './limiter.js';
import { optionCheck } from './warnings.js';

// `WeirClient` and `LocalLimiter` read their arguments here, so that both accept and refuse the same.

/** The checked arguments of a take, a peek or a wait. */
export interface TakeArguments {
  /** Trimmed, and each named once. */
  readonly keys: readonly string[];
  readonly cost: number;
  readonly units: Units | undefined;
  readonly priority: number;
  /** Not yet checked, as that takes the daemon's reader of rules. */
  readonly limits: TakeOptions['limits'];
  /** 0 for a take or a peek. */
  readonly waitMillis: number;
}

/** The checked arguments of a settlement. */
export interface SettleArguments extends SettleOptions {
  readonly keys: readonly string[];
  readonly id: string;
}

const TAKE_OPTIONS = { cost: true, units: true, priority: true, limits: true } as const;
const checkTake = optionCheck<TakeOptions>('take or peek', TAKE_OPTIONS);
const checkWait = optionCheck<WaitOptions>('wait', { ...TAKE_OPTIONS, maxWaitMillis: true, signal: true });
const checkSettle = optionCheck<SettleOptions>('settle', { cost: true, units: true });

export const validLimit = (limit: number | undefined): number => validWhole('limit', limit, 1, MAX_UNITS);

export const validWindow = (millis: number): number =>
  validWhole('windowMillis', millis, MIN_WINDOW_MILLIS, MAX_WINDOW_MILLIS);

function validKeys(keys: Keys): string[] {
  if (!Array.isArray(keys)) return [validKey(keys as string)];
  const distinct = [...new Set(Array.from(keys, validKey))];
  if (distinct.length >= 1 && distinct.length <= MAX_KEYS_A_TAKE) return distinct;
  throw invalid(`Give 1 to ${MAX_KEYS_A_TAKE} keys, not ${distinct.length}.`);
}

function validUnits(units: Units | undefined, most?: number): Units | undefined {
  if (units === undefined || units === null) return undefined;
  if (Object.prototype.toString.call(units) !== '[object Object]')
    throw invalid(`units must be an object such as { tokens: 4000 }, not ${quote(units)}.`);
  const given = Object.entries(units).filter(([, amount]) => amount !== undefined);
  if (given.length > MAX_UNIT_KINDS || !given.every(([name]) => UNIT_NAME.test(name)))
    throw invalid(
      `units takes up to ${MAX_UNIT_KINDS} names, each of 1 to 32 letters, digits, hyphens or underscores.`,
    );
  for (const [name, amount] of given) validWhole(`units.${name}`, amount, 0, most);
  return given.length === 0 ? undefined : Object.fromEntries(given);
}

function argumentsOf(keys: string[], options: TakeOptions | undefined, waitMillis: number): TakeArguments {
  return {
    keys,
    cost: costOf(options),
    units: validUnits(options?.units),
    priority: validWhole('priority', options?.priority ?? 0, 0, MAX_PRIORITY),
    limits: options?.limits,
    waitMillis,
  };
}

export function takeArguments(keys: Keys, options: TakeOptions | undefined): TakeArguments {
  checkTake(options);
  return argumentsOf(validKeys(keys), options, 0);
}

export function waitArguments(key: string, options: WaitOptions | undefined): TakeArguments {
  checkWait(options);
  const keys = validKeys(key);
  if (keys.length > 1) throw invalid('wait takes one key; give that key several limits, or use take.');
  return argumentsOf(keys, options, waitOf(options ?? {}));
}

/** Undefined for a decision that took nothing, such as a refusal, so that callers can settle whatever they got. */
export function settleArguments(
  decision: Pick<Decision, 'id' | 'keys'>,
  amounts: SettleOptions | undefined,
): SettleArguments | undefined {
  checkSettle(amounts);
  const cost = amounts?.cost === undefined ? undefined : validWhole('cost', amounts.cost, 0, MAX_UNITS);
  const units = validUnits(amounts?.units, MAX_UNITS);
  if (typeof decision !== 'object' || decision === null || 'then' in decision)
    throw invalid('settle needs the decision that take or wait resolved to.');
  const { id, keys } = decision;
  if (id === undefined) return undefined;
  if (keys === undefined) throw invalid('The decision has no keys; pass it to settle whole.');
  return { keys: validKeys(keys), id, cost, units };
}

/** A provider's `Retry-After` may have a fraction, or be longer than a pause can be. 0 is no pause. */
export function pauseMillis(millis: number): number {
  if (typeof millis === 'number' && millis >= 0) return Math.min(Math.ceil(millis), MAX_PAUSE_MILLIS);
  const given = typeof millis === 'number' ? millis : quote(millis);
  throw invalid(`pause takes a number of milliseconds, 0 or more, not ${given}.`);
}
