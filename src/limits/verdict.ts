/** In `Take`, a number that the caller left out. */
export const UNSET = -1;
/** In `Verdict.retryMillis`, a cost that can never fit. */
export const NEVER = -1;

/** A request for units of one key. */
export interface Take {
  readonly key: string;
  readonly cost: number;
  /** How long it may wait in the key's queue: 0 for not at all, `Infinity` for as long as it takes. */
  readonly waitMillis: number;
  /** Answer without taking. */
  readonly peek: boolean;
  /** New settings for the key, or `UNSET`. */
  readonly maxRequests: number;
  readonly maxQueue: number;
}

/** A take that neither waits nor changes the key's settings. */
export function plainTake(key: string, cost = 1, peek = false): Take {
  return { key, cost, waitMillis: 0, peek, maxRequests: UNSET, maxQueue: UNSET };
}

/** How a take ended. The numbers travel between instances: add new ones, never renumber. */
export const Outcome = {
  granted: 0,
  /** Allowed with nothing taken: a peek, an unlimited key, or an absent owner under the `allow` policy. */
  passed: 1,
  /** Over the limit, and allowed because the rule is a shadow. */
  shadowed: 2,
  refused: 10,
  queueFull: 11,
  timedOut: 12,
  neverFits: 13,
  /** The wait was ended from outside: the caller left, or an instance is stopping. */
  cancelled: 20,
  tooManyKeys: 21,
  tooManyWaiters: 22,
  tooManyHolds: 23,
  overloaded: 24,
  workerDown: 25,
  ownerDown: 26,
} as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];

export function isAllowed(outcome: Outcome): boolean {
  return outcome < Outcome.refused;
}

/** True for a yes or a no; false when there was no decision. */
export function isDecided(outcome: Outcome): boolean {
  return outcome < Outcome.cancelled;
}

/** The answer to a take, for every kind of limit and every transport. */
export class Verdict {
  outcome: Outcome;
  /** 0 when no limit was consulted; the figures below then mean nothing. */
  limit = 0;
  remaining = 0;
  /** How long until the same request would fit, or `NEVER`. */
  retryMillis = 0;
  /** How long until the limit starts afresh. */
  resetMillis = 0;
  windowMillis = 0;
  /** How long the grant holds a slot unless it is released; 0 if it holds none. */
  holdMillis = 0;
  /** The parts of the request id. `cost` is what was taken. */
  serial = 0;
  at = 0;
  cost = 0;
  check = 0;

  constructor(outcome: Outcome) {
    this.outcome = outcome;
  }
}

/** Called exactly once for each take, perhaps before the take returns. */
export type Reply = (verdict: Verdict) => void;

/** A take that has not been answered yet. */
export interface Ticket {
  /** Asks for an answer now. It is `cancelled`, unless a decision was already on its way. */
  cancel(): void;
}
