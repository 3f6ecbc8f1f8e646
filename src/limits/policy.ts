import type { LimitSpec, RateSpec } from './kinds.js';

export const MAX_LIMITS = 8;
/** What `max_concurrent` is called in a list of limits. */
export const SLOTS_NAME = 'concurrent';

/** One limit among several that are taken together: a rate, or a bound on requests in progress. */
export interface CountRule {
  /** Unique in its list, and safe inside a quoted string of an HTTP header. */
  readonly name: string;
  readonly spec: LimitSpec;
  /** The limit counts this one of a request's `units`, instead of its cost. */
  readonly unit?: string;
  /** It counts and reports, while the others enforce. */
  readonly shadow?: boolean;
  /** The flags or the older fields of a rule made it. Its count lasts through any change of them. */
  readonly unlisted?: boolean;
  /** An override stands in its place. It keeps its count for afterwards, and neither counts nor refuses meanwhile. */
  readonly suspended?: boolean;
}

/** One of a key's rates. */
export interface LimitRule extends CountRule {
  readonly spec: RateSpec;
}

/** Everything that decides the answers for one key. Keys with the same settings share one. */
export interface Policy {
  /** The rates, of which there is at least one, and then the slots if there are any. */
  readonly limits: readonly CountRule[];
  readonly maxQueue: number;
  /** Count and report, but allow what would be refused. */
  readonly shadow: boolean;
  readonly unlimited: boolean;
  readonly deny: boolean;
  /** How long a request over a limit blocks the key; 0 for not at all. */
  readonly blockMillis: number;
  /** Whether any caller may clear the counts. */
  readonly resettable: boolean;
}

/** What an admin puts over a key's rules for a time. It has one of `limits`, `deny` and `unlimited`. */
export interface OverrideSettings {
  readonly limits?: readonly LimitRule[];
  readonly deny?: boolean;
  readonly unlimited?: boolean;
  readonly reason?: string;
}

export interface Override extends OverrideSettings {
  /** The wall time at which it was set. */
  readonly setAt: number;
  /** Monotonic. */
  readonly until: number;
}

export const MAX_PAUSE_MILLIS = 3_600_000;
