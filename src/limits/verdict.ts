import type { Units } from './amounts.js';
import type { LimitRule } from './policy.js';

export const MAX_PRIORITY = 9;
/** In `Take`, a number that the caller left out. */
export const UNSET = -1;
/** In `Verdict.retryMillis`, a cost that can never fit. */
export const NEVER = -1;

/**
 * What few takes need. An object crosses a mailbox once for each batch, however many takes share it, so make it once
 * where it does not depend on the request.
 */
export interface TakeOptions {
  readonly units?: Units;
  /** 0 to `MAX_PRIORITY`; higher goes first. */
  readonly priority?: number;
  /** Answer with a reading of every limit. With `auto`, only if the verdict's own figures do not tell it all. */
  readonly detailed?: boolean | 'auto';
  /** They stand in place of the limits that the rules give the key, for this take and later ones. */
  readonly limits?: readonly LimitRule[];
  /** With `limits`: the rule under which metrics count the key. */
  readonly label?: string;
  /**
   * `charge` counts the amounts whether or not they fit; the verdict says whether they did, and names no grant. A
   * cost of 1 that a bucket or a sliding window refuses is not counted.
   * `refund` takes them off the counts. `probe` makes a peek whose refusal is a real one: it is counted, and may block.
   */
  readonly mode?: 'charge' | 'refund' | 'probe';
  /** Decide it even if another instance has the key. */
  readonly here?: boolean;
  /** A waiter's place in the queue that it stood in before its key moved. */
  readonly place?: number;
}

/** The options of a take that only wants readings. */
export const DETAILED: TakeOptions = { detailed: true };
export const DETAILED_IF_NEEDED: TakeOptions = { detailed: 'auto' };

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
  readonly options: TakeOptions | undefined;
}

/** A take that neither waits nor changes the key's settings. */
export function plainTake(key: string, cost = 1, peek = false, options?: TakeOptions): Take {
  return { key, cost, waitMillis: 0, peek, maxRequests: UNSET, maxQueue: UNSET, options };
}

/** How a take ended. The numbers travel between instances: add new ones, never renumber. */
export const Outcome = {
  granted: 0,
  /** Allowed with nothing to give back: a peek, a charge, an unlimited key, or an absent owner under the `allow` policy. */
  passed: 1,
  /** Over the limit, and allowed because the rule is a shadow. */
  shadowed: 2,
  refused: 10,
  queueFull: 11,
  timedOut: 12,
  neverFits: 13,
  blocked: 14,
  paused: 15,
  denied: 16,
  /** The wait was ended from outside: the caller left, or an instance is stopping. */
  cancelled: 20,
  tooManyKeys: 21,
  tooManyWaiters: 22,
  tooManyHolds: 23,
  overloaded: 24,
  workerDown: 25,
  ownerDown: 26,
  /** The owner runs a release that would ignore part of the request, or of the key's rules. */
  ownerTooOld: 27,
  /** Another instance has the key now. The router sends the take there, so no caller hears this. */
  moved: 28,
} as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];

export function isAllowed(outcome: Outcome): boolean {
  return outcome < Outcome.refused;
}

/** True for a yes or a no; false when there was no decision. */
export function isDecided(outcome: Outcome): boolean {
  return outcome < Outcome.cancelled;
}

export const REASONS = [
  'limit',
  'queue_full',
  'timed_out',
  'never_fits',
  'blocked',
  'paused',
  'denied',
] as const;
export type Reason = (typeof REASONS)[number];

/** Why a take was refused, in the words of the API. Undefined for any other outcome. */
export function reasonOf(outcome: Outcome): Reason | undefined {
  return REASONS[outcome - Outcome.refused];
}

/** One limit of a key, as a take left it. */
export interface Reading {
  readonly name: string;
  /** Whether this limit had room for the request. */
  readonly allowed: boolean;
  readonly limit: number;
  /** It may be a fraction, or above `limit`. */
  readonly used: number;
  readonly remaining: number;
  readonly resetMillis: number;
  /** How long until more remains. */
  readonly refillMillis: number;
  readonly windowMillis: number;
  readonly shadow: boolean;
  /** Whether the flags or the older fields of a rule made it, and not a list of limits. */
  readonly unlisted: boolean;
  /** Whether it counts requests in progress. */
  readonly slots: boolean;
}

/** The answer to a take, for every kind of limit and every transport. */
export class Verdict {
  outcome: Outcome;
  /** The tightest limit's, like the figures below. 0 when none was consulted; they then mean nothing. */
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
  /** The rest of the id, for a grant that took units or that a shadow limit would have refused. */
  suffix = '';
  /** Set for a `detailed` take that an owner of this release has decided. */
  limits: Reading[] | undefined = undefined;

  constructor(outcome: Outcome) {
    this.outcome = outcome;
  }
}

/** Called exactly once for each take, perhaps before the take returns. */
export type Reply = (verdict: Verdict) => void;

/** A reply that is also given the number that came with its take, so that many takes can share one. */
export type TaggedReply = (verdict: Verdict, tag: number) => void;

/** A take that has not been answered yet. */
export interface Ticket {
  /** Asks for an answer now. It is `cancelled`, unless a decision was already on its way. */
  cancel(): void;
}
