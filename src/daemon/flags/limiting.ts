import { availableParallelism } from 'node:os';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import { RATE_HEADER_STYLES } from '../../limits/rate-headers.js';
import { boundFlag, choiceFlag, type Flag, switchFlag, textFlag, wholeFlag } from './flag.js';

/** One I/O thread cannot keep more than a few workers busy. */
const DEFAULT_WORKERS = Math.min(4, Math.max(1, availableParallelism() - 1));

/** A count outside the flag's range is taken too, down to `least`; see `config/tolerated.ts`. */
const tolerant = (flag: Flag<number>, least: number): Flag<number> => ({
  ...flag,
  parse: (text) => (/^[+-]?\d{1,20}$/.test(text) && Number(text) >= least ? Number(text) : undefined),
});

export const DEFAULT_LIMIT_FLAGS = {
  maxRequests: tolerant(
    wholeFlag('units granted to a key in each window', 100, 1, MAX_UNITS, { short: 'm' }),
    1,
  ),
  maxRequestsInQueue: tolerant(wholeFlag('requests that may wait for one key', 400, 0, MAX_UNITS), -Infinity),
  windowMillis: wholeFlag('the length of a window', 1000, 1, MAX_WINDOW_MILLIS, { short: 'w' }),
};

export const LIMITING_FLAGS = {
  ...DEFAULT_LIMIT_FLAGS,
  requestsCanSetRate: switchFlag('let requests use ?maxRequests', true, { short: 'r' }),
  requestsCanModQueue: switchFlag('let requests use ?maxRequestsInQueue', true),
  configFile: textFlag('a JSON or YAML file of rules, reloaded when it changes', { short: 'c' }),
  defaultLimitsFile: textFlag('a file with a bare list of named limits, reloaded when it changes'),
  releaseAnyId: switchFlag('release one unit for any id, any number of times, as GoCC does', false),
  rateHeaders: choiceFlag('the rate-limit headers on answers', RATE_HEADER_STYLES, 'x'),
};

export const ENGINE_FLAGS = {
  workers: wholeFlag('threads that decide', DEFAULT_WORKERS, 1, 64, {
    fallbackHelp: 'one less than the cores, from 1 to 4',
  }),
  maxKeys: boundFlag('live keys; at the bound new keys get 503', 2_000_000, 1, MAX_UNITS),
  maxWaiters: boundFlag('waiting requests over all keys', 100_000, 0, 10_000_000),
  maxHolds: boundFlag('held slots over all keys, and likewise unfinished checks', 500_000, 1, 10_000_000),
};
