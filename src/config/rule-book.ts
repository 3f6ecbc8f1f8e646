import type { Instant } from '../base/clock.js';
import { type RateSpec, sameSpec } from '../limits/kinds.js';
import type { Policy } from '../limits/policy.js';
import { UNSET } from '../limits/verdict.js';
import type { KeyRule } from './key-rules.js';
import { RuleMatcher } from './rule-matcher.js';
import { withinUnits } from './tolerated.js';

const DEFAULT_HOLD_MILLIS = 60_000;
const IDLE_WINDOWS = 3;
/** Policies are shared through a cache, which is emptied at this size. */
const MAX_CACHED = 20_000;

/** What the flags give every key. */
export interface RateDefaults {
  readonly maxRequests: number;
  readonly maxRequestsInQueue: number;
  readonly windowMillis: number;
}

/** A key's policy, and where it came from. */
export interface RulePolicy extends Policy {
  readonly book: RuleBook;
  /** The places of the rules that make it. */
  readonly rules: readonly number[];
  /** The last matching rule's expression, or `default`. An exact rule goes by its place, as its pattern is a key. */
  readonly label: string;
  readonly windowMillis: number;
  /** After this long without a request, the key is the same as one never seen. */
  readonly idleMillis: number;
  /** What requests have set, or `UNSET`. */
  readonly askedRequests: number;
  readonly askedQueue: number;
}

/** The rules of one version of the config, over the flags. */
export class RuleBook {
  /** When a newer book took over. Keys change books lazily, as of this time. */
  retired: Instant | undefined = undefined;
  private readonly defaults: RateDefaults;
  private readonly rules: readonly KeyRule[];
  private readonly matcher: RuleMatcher;
  private readonly cache = new Map<string, RulePolicy>();
  private readonly unmatched: RulePolicy;

  constructor(defaults: RateDefaults, rules: readonly KeyRule[]) {
    this.defaults = defaults;
    this.rules = rules;
    this.matcher = new RuleMatcher(rules);
    this.unmatched = this.shared([], UNSET, UNSET);
  }

  policyFor(key: string): RulePolicy {
    if (this.rules.length === 0) return this.unmatched;
    const rules = this.matcher.match(key);
    return rules.length === 0 ? this.unmatched : this.shared(rules, UNSET, UNSET);
  }

  /** The policy with a request's `maxRequests` and `maxRequestsInQueue`; the same object if they change nothing. */
  asked(policy: RulePolicy, maxRequests: number, maxQueue: number): RulePolicy {
    const requests = maxRequests === UNSET ? policy.askedRequests : maxRequests;
    const queue = maxQueue === UNSET ? policy.askedQueue : maxQueue;
    if (requests === policy.askedRequests && queue === policy.askedQueue) return policy;
    return this.shared(policy.rules, requests, queue);
  }

  /** This book's policy for a key that had `old`. What requests set lasts while the key's rules say the same. */
  successorOf(old: RulePolicy, key: string): RulePolicy {
    const policy = this.policyFor(key);
    if (old.askedRequests === UNSET && old.askedQueue === UNSET) return policy;
    const before = old.book.withoutAsked(old);
    const same =
      sameSpec(before.rate, policy.rate) &&
      sameSpec(before.slots, policy.slots) &&
      before.maxQueue === policy.maxQueue &&
      before.shadow === policy.shadow &&
      before.unlimited === policy.unlimited;
    return same ? this.asked(policy, old.askedRequests, old.askedQueue) : policy;
  }

  withoutAsked(policy: RulePolicy): RulePolicy {
    return this.shared(policy.rules, UNSET, UNSET);
  }

  private labelOf(place: number | undefined): string {
    if (place === undefined) return 'default';
    const { key_pattern = '', key_pattern_is_regex } = this.rules[place];
    return key_pattern_is_regex ? key_pattern : `keys[${place}]`;
  }

  private shared(rules: readonly number[], askedRequests: number, askedQueue: number): RulePolicy {
    const name = `${rules} ${askedRequests} ${askedQueue}`;
    let policy = this.cache.get(name);
    if (policy === undefined) {
      if (this.cache.size >= MAX_CACHED) this.cache.clear();
      policy = this.build(rules, askedRequests, askedQueue);
      this.cache.set(name, policy);
    }
    return policy;
  }

  private build(rules: readonly number[], askedRequests: number, askedQueue: number): RulePolicy {
    const set = <F extends keyof KeyRule>(field: F): KeyRule[F] =>
      rules.map((index) => this.rules[index][field]).findLast((value) => value !== undefined && value !== 0);
    const { defaults } = this;
    const limit =
      askedRequests === UNSET
        ? withinUnits(set('max_requests_per_window') ?? defaults.maxRequests)
        : askedRequests;
    const windowMillis = set('window_millis') ?? defaults.windowMillis;
    const kind = set('algorithm') ?? 'fixed_window';
    const burst = kind === 'token_bucket' ? (set('burst') ?? limit) : limit;
    const rate: RateSpec =
      kind === 'token_bucket' ? { kind, limit, windowMillis, burst } : { kind, limit, windowMillis };
    const slots = set('max_concurrent');
    const holdMillis = set('hold_millis') ?? DEFAULT_HOLD_MILLIS;
    return {
      rate,
      slots: slots === undefined ? undefined : { kind: 'concurrency', limit: slots, holdMillis },
      maxQueue:
        askedQueue === UNSET
          ? withinUnits(set('max_requests_in_queue') ?? defaults.maxRequestsInQueue)
          : askedQueue,
      shadow: set('shadow') ?? false,
      unlimited: set('unlimited') ?? false,
      book: this,
      rules,
      label: this.labelOf(rules.at(-1)),
      windowMillis,
      idleMillis: Math.ceil(Math.max(IDLE_WINDOWS, burst / limit) * windowMillis),
      askedRequests,
      askedQueue,
    };
  }
}
