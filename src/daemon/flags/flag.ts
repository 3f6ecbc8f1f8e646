import { fitted } from '../../base/memory.js';
import { describeRange, parseBoolean, parseWhole } from '../../base/text.js';

/** A setting. Its flag and its variable follow from its name: `maxKeys` is `--max-keys` and `MAX_KEYS`. */
export interface Flag<T> {
  readonly help: string;
  readonly fallback: T;
  /** A switch may stand without a value; a list may be repeated. */
  readonly shape: 'value' | 'switch' | 'list';
  /** Completes "must be …". */
  readonly wanted: string;
  /** Undefined for a bad value. It may instead throw a `Failure` that says more. */
  parse(text: string): T | undefined;
  readonly short?: string;
  readonly choices?: readonly string[];
  /** Its value never appears in a message. */
  readonly secret?: boolean;
  /** How help shows a default that is worked out, or absent. */
  readonly fallbackHelp?: string;
}

type Extras = Pick<Flag<unknown>, 'short' | 'secret' | 'fallbackHelp'>;

export function wholeFlag(
  help: string,
  fallback: number,
  min: number,
  max: number,
  extras?: Extras,
): Flag<number> {
  return {
    help,
    fallback,
    shape: 'value',
    wanted: describeRange(min, max),
    parse: (text) => parseWhole(text, min, max),
    ...extras,
  };
}

/** A bound on a table. Its default is `full` where there is memory for all such bounds at once. */
export function boundFlag(help: string, full: number, min: number, max: number): Flag<number> {
  return wholeFlag(help, fitted(full), min, max, { fallbackHelp: `${full}, or less to fit the memory` });
}

export function switchFlag(help: string, fallback: boolean, extras?: Extras): Flag<boolean> {
  return { help, fallback, shape: 'switch', wanted: 'true or false', parse: parseBoolean, ...extras };
}

export function choiceFlag<const T extends string>(
  help: string,
  choices: readonly T[],
  fallback: NoInfer<T>,
  extras?: Extras,
): Flag<T> {
  const parse = (text: string): T | undefined => choices.find((choice) => choice === text.toLowerCase());
  return {
    help,
    fallback,
    shape: 'value',
    wanted: `one of ${choices.join(', ')}`,
    parse,
    choices,
    ...extras,
  };
}

export function textFlag(
  help: string,
  extras?: Extras,
  parse = (text: string) => text,
): Flag<string | undefined> {
  return { help, fallback: undefined, shape: 'value', wanted: 'text', parse, ...extras };
}

export function listFlag(
  help: string,
  wanted: string,
  parseItem: (text: string) => string | undefined,
  extras?: Extras,
): Flag<string[]> {
  const parse = (text: string): string[] | undefined => {
    const items = text.split(',').map((item) => item.trim());
    const parsed = items.filter((item) => item !== '').map((item) => parseItem(item));
    return parsed.every((item) => item !== undefined) ? parsed : undefined;
  };
  return { help, fallback: [], shape: 'list', wanted, parse, ...extras };
}

export type ValuesOf<F> = { readonly [K in keyof F]: F[K] extends Flag<infer T> ? T : never };
