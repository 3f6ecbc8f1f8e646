import { parseBoolean } from '../base/text.js';

/** In the order of their numbers on the wire. */
export const KINDS = ['NO_ALGORITHM', 'STATIC', 'PROPORTIONAL_SHARE', 'FAIR_SHARE'] as const;
export type Kind = (typeof KINDS)[number];

/** Larger wants count as this much, so that no sum overflows. */
export const MAX_AMOUNT = 1e100;

/** As in the config file and on the wire. Times are in seconds. */
export interface Algorithm {
  readonly kind: Kind;
  readonly lease_length: number;
  readonly refresh_interval: number;
  readonly learning_mode_duration?: number;
  readonly parameters: readonly { readonly name: string; readonly value?: string }[];
}

/** How a resource is shared. */
export interface Template {
  readonly capacity: number;
  readonly safe_capacity?: number;
  readonly description?: string;
  readonly algorithm: Algorithm;
}

function numberWhere(holds: (value: number) => boolean): (text: string) => number | undefined {
  return (text) => (/^(\d+\.?\d*|\.\d+)$/.test(text) && holds(Number(text)) ? Number(text) : undefined);
}

/** What an algorithm's `parameters` may name. `parse` gives undefined for a bad value. */
export const PARAMETERS = {
  priorities: {
    wanted: 'true or false',
    parse: (text: string) => text === '' || parseBoolean(text.toLowerCase()),
  },
  backoff_factor: { wanted: 'a number above 0 and below 1', parse: numberWhere((n) => n > 0 && n < 1) },
  backoff_floor: { wanted: 'a number from 0 to 1', parse: numberWhere((n) => n <= 1) },
  backoff_recovery: { wanted: 'seconds, from 1 to 86400', parse: numberWhere((n) => n >= 1 && n <= 86_400) },
};
export type ParameterName = keyof typeof PARAMETERS;

export function parameterOf<N extends ParameterName>({ parameters }: Algorithm, name: N) {
  const given = parameters.findLast((parameter) => parameter.name === name);
  return (given && PARAMETERS[name].parse(given.value ?? '')) as ReturnType<(typeof PARAMETERS)[N]['parse']>;
}

export const learningMillis = (algorithm: Algorithm): number =>
  (algorithm.learning_mode_duration ?? algorithm.lease_length) * 1000;

/** Whether `capacity` bounds the sum of the leases. */
export const isShared = (kind: Kind): boolean => kind === 'PROPORTIONAL_SHARE' || kind === 'FAIR_SHARE';
