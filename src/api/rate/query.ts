import { z } from 'zod';
import { Failure, quote } from '../../base/failure.js';
import { describeRange, parseBoolean, parseWhole } from '../../base/text.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import type { RateHeaderStyle } from '../../limits/rate-headers.js';
import { MAX_PRIORITY, type Take, UNSET } from '../../limits/verdict.js';
import { unknownParameter } from '../misplaced.js';

export interface QuerySettings {
  readonly requestsCanSetRate: boolean;
  readonly requestsCanModQueue: boolean;
  readonly rateHeaders: RateHeaderStyle;
}

export type QueryOptions = Omit<Take, 'key'>;

const SWITCHES = {
  canWait: "Wait in the key's queue if the limit is reached.",
  peek: 'Answer without taking.',
};
const NUMBERS = {
  cost: [1, Number.MAX_SAFE_INTEGER, 'Units to take; 1 by default.'],
  maxWaitMillis: [0, MAX_WINDOW_MILLIS, 'With canWait: refuse once this time has passed.'],
  priority: [0, MAX_PRIORITY, 'Higher goes first in the queue; 0 by default.'],
  maxRequests: [1, MAX_UNITS, "Set the key's limit."],
  maxRequestsInQueue: [0, MAX_UNITS, "Set the length of the key's queue."],
} as const;

/** Describes the parameters, from the same table that `parseQuery` checks them by. */
export const rateQuerySchema = z.object({
  ...Object.fromEntries(
    Object.entries(SWITCHES).map(([name, text]) => [name, z.boolean().optional().describe(text)]),
  ),
  ...Object.fromEntries(
    Object.entries(NUMBERS).map(([name, [min, max, text]]) => [
      name,
      z.int().min(min).max(max).optional().describe(text),
    ]),
  ),
});

const NAMES = Object.keys(rateQuerySchema.shape);
const only = (names: string[]): RegExp => new RegExp(`^(?:(?:${names.join('|')})=[^&]+(?:&|$))*$`);
const [ONLY_KNOWN, ONLY_KNOWN_AT_GATE] = [only(NAMES), only([...NAMES, 'deny'])];

/** A sentence about the first parameter that is not read. The gate also reads `deny`. */
export function queryWarning(query: string, viaGate: boolean): string | undefined {
  if ((viaGate ? ONLY_KNOWN_AT_GATE : ONLY_KNOWN).test(query)) return undefined;
  const known = viaGate ? [...NAMES, 'deny'] : NAMES;
  for (const [name, text] of new URLSearchParams(query)) {
    if (!known.includes(name)) return unknownParameter(name, known);
    if (text.trim() === '') return `${name} has no value, so it was ignored; give it one.`;
  }
  return undefined;
}

export function parseQuery(query: string, settings: QuerySettings): QueryOptions {
  const parameters = new URLSearchParams(query);
  const read = <T>(name: string, parse: (text: string) => T | undefined, wanted: string): T | undefined => {
    const text = parameters.get(name)?.trim();
    if (!text) return undefined;
    const value = parse(text);
    if (value === undefined)
      throw new Failure('invalid_argument', `${name} must be ${wanted}, not ${quote(text)}.`);
    return value;
  };
  const on = (name: keyof typeof SWITCHES): boolean => read(name, parseBoolean, 'true or false') ?? false;
  const number = (name: keyof typeof NUMBERS): number | undefined => {
    const [min, max] = NUMBERS[name];
    return read(name, (text) => parseWhole(text, min, max), describeRange(min, max));
  };
  const setting = (name: keyof typeof NUMBERS, allowed: boolean, flag: string): number => {
    if (allowed || !parameters.get(name)?.trim()) return number(name) ?? UNSET;
    throw new Failure(
      'forbidden',
      `${name} is not allowed here; leave it out, or start Weir with ${flag}=true.`,
    );
  };
  const peek = on('peek');
  const maxWaitMillis = number('maxWaitMillis') ?? Infinity;
  const priority = number('priority') ?? 0;
  // IETF headers list every limit.
  const detailed = settings.rateHeaders === 'ietf';
  return {
    options: priority > 0 || detailed ? { priority, detailed } : undefined,
    cost: number('cost') ?? 1,
    waitMillis: on('canWait') && !peek ? maxWaitMillis : 0,
    peek,
    maxRequests: setting('maxRequests', settings.requestsCanSetRate, '--requests-can-set-rate'),
    maxQueue: setting('maxRequestsInQueue', settings.requestsCanModQueue, '--requests-can-mod-queue'),
  };
}
