import type { WeirError } from '../errors.js';
import { jsonOf } from './answers.js';
import type { Answer } from './exchange.js';

/** The ids of the named limits to apply, by key. */
export type LimitsByKey = Readonly<Record<string, readonly string[]>>;

/** One named limit on one key. */
export interface LimitState {
  readonly key: string;
  /** The limit's id. */
  readonly id: string;
  readonly allowed: boolean;
  readonly remaining: number;
  /** Unset for a throttle. */
  readonly used?: number;
}

/** The answer to a check of named limits. */
export interface Check {
  /** Whether all the limits allow. */
  readonly allowed: boolean;
  /** Set by a check that the daemon allowed. */
  readonly requestId?: string;
  readonly states: readonly LimitState[];
  /** Set when the daemon gave no answer, and the client's `onFailure` decided. */
  readonly error?: WeirError;
}

interface StatesJson {
  allowed: boolean;
  request_id?: string;
  states_by_key: {
    key: string;
    states: { allowed: boolean; limit: { id: string }; used?: string; remaining: string }[];
  }[];
}

export function checkOf(answer: Answer): Check {
  const json = jsonOf<StatesJson>(answer, ({ states_by_key }) => Array.isArray(states_by_key));
  return {
    allowed: json.allowed,
    requestId: json.request_id,
    states: json.states_by_key.flatMap(({ key, states }) =>
      states.map(({ allowed, limit, used, remaining }) => ({
        key,
        id: limit.id,
        allowed,
        remaining: Number(remaining),
        used: used === undefined ? undefined : Number(used),
      })),
    ),
  };
}
