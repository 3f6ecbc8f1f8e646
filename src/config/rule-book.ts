import type { Instant } from '../base/clock.js';
import type { LimitRule, Override } from '../limits/policy.js';
import { type Take, UNSET } from '../limits/verdict.js';
import {
  type Asked,
  type BuiltPolicy,
  buildPolicy,
  type GivenLimits,
  NOTHING_ASKED,
  type RateDefaults,
} from './build-policy.js';
import type { KeyRule } from './key-rules.js';
import { RuleMatcher } from './rule-matcher.js';

export type { RateDefaults };

/** Policies are shared through a cache, which is emptied at this size. */
const MAX_CACHED = 20_000;

const NO_FLAGS: RateDefaults = { maxRequests: 0, maxRequestsInQueue: 0, windowMillis: 1 };

const marksAgree = (a: string, b: string): boolean =>
  a === b || a.split('\n').some((line, place) => line === b.split('\n')[place]);

/** A key's policy, and where it came from. */
export interface RulePolicy extends BuiltPolicy {
  readonly book: RuleBook;
  /** The places of the rules that make it. */
  readonly rules: readonly number[];
  /** The last matching rule's pattern, or `default`. An exact rule goes by its place, as its pattern is a key. */
  readonly label: string;
  readonly asked: Asked;
  readonly override: Override | undefined;
}

interface NumberedLimits extends GivenLimits {
  readonly number: number;
}

/** The rules of one version of the config, over the flags. */
export class RuleBook {
  /** When which newer book took over. Keys change books lazily, as of this time. */
  retired: { readonly time: Instant; readonly next: RuleBook } | undefined = undefined;
  private readonly defaults: RateDefaults;
  private readonly rules: readonly KeyRule[];
  private readonly matcher: RuleMatcher;
  private readonly cache = new Map<string, RulePolicy>();
  private readonly marks = new WeakMap<RulePolicy, string>();
  private readonly givenByList = new WeakMap<readonly LimitRule[], NumberedLimits>();
  private readonly givenByText = new Map<string, NumberedLimits>();
  private givenCount = 0;
  private readonly unmatched: RulePolicy;

  constructor(defaults: RateDefaults, rules: readonly KeyRule[]) {
    this.defaults = defaults;
    this.rules = rules;
    this.matcher = new RuleMatcher(rules);
    this.unmatched = this.policyOf([], NOTHING_ASKED, undefined);
  }

  policyFor(key: string): RulePolicy {
    if (this.rules.length === 0) return this.unmatched;
    const rules = this.matcher.match(key);
    return rules.length === 0 ? this.unmatched : this.policyOf(rules, NOTHING_ASKED, undefined);
  }

  /** The policy with what a take sets; the same object if that changes nothing. */
  askedBy(policy: RulePolicy, { maxRequests, maxQueue, options }: Take): RulePolicy {
    const { asked } = policy;
    const limits = options?.limits;
    const requests = maxRequests === UNSET && limits === undefined ? asked.requests : maxRequests;
    const queue = maxQueue === UNSET ? asked.queue : maxQueue;
    const given = limits === undefined ? asked.given : this.numbered(limits, options?.label);
    if (requests === asked.requests && queue === asked.queue && given === asked.given) return policy;
    return this.policyOf(policy.rules, { requests, queue, given }, policy.override);
  }

  withoutAsked(policy: RulePolicy): RulePolicy {
    return policy.asked === NOTHING_ASKED
      ? policy
      : this.policyOf(policy.rules, NOTHING_ASKED, policy.override);
  }

  withOverride(policy: RulePolicy, override: Override | undefined): RulePolicy {
    return this.policyOf(policy.rules, policy.asked, override);
  }

  /**
   * What the rules say of a policy's keys, for comparing with what others say: a line over the flags, and a line by
   * themselves. Two marks agree if either line does, so that neither rewording a rule nor changing a flag parts them.
   */
  markOf(policy: RulePolicy): string {
    let mark = this.marks.get(policy);
    if (mark === undefined) {
      const matching = policy.rules.map((place) => this.rules[place]);
      const lines = [this.defaults, NO_FLAGS].map((defaults) => {
        const { limits, maxQueue, shadow, unlimited } = buildPolicy(
          defaults,
          matching,
          NOTHING_ASKED,
          undefined,
        );
        const specs = limits.map(({ spec, unit }) => [Object.entries(spec).sort(), unit]);
        return JSON.stringify([specs, maxQueue, shadow, unlimited]);
      });
      mark = lines.join('\n');
      this.marks.set(policy, mark);
    }
    return mark;
  }

  /**
   * A policy of this book with what requests had set under other rules, before a reload, a restart or a move. Their
   * numbers last while the key's rules say the same; without a `mark` of those, they count as unchanged.
   */
  resumed(
    policy: RulePolicy,
    asked: Asked,
    mark: string | undefined,
    override = policy.override,
  ): RulePolicy {
    const { requests, queue } =
      mark === undefined || marksAgree(mark, this.markOf(policy)) ? asked : NOTHING_ASKED;
    const given = asked.given && this.numbered(asked.given.limits, asked.given.label);
    return this.policyOf(policy.rules, { requests, queue, given }, override);
  }

  /** This book's policy for a key that had `old`. */
  successorOf(old: RulePolicy, key: string): RulePolicy {
    const policy = this.policyFor(key);
    if (old.asked === NOTHING_ASKED && old.override === undefined) return policy;
    return this.resumed(policy, old.asked, old.book.markOf(old), old.override);
  }

  /** Whether any rule of a policy has a field that release 0.1.0 ignores. */
  needsPolicies({ rules }: RulePolicy): boolean {
    return rules.some((place) => {
      const { match, networks, limits, block_for, deny } = this.rules[place];
      return [match, networks, limits, block_for, deny].some((field) => field !== undefined);
    });
  }

  private numbered(limits: readonly LimitRule[], label: string | undefined): NumberedLimits {
    let given = this.givenByList.get(limits);
    if (given !== undefined && given.label === label) return given;
    const text = JSON.stringify([limits, label]);
    given = this.givenByText.get(text);
    if (given === undefined) {
      if (this.givenByText.size >= MAX_CACHED) this.givenByText.clear();
      given = { limits, label, number: this.givenCount++ };
      this.givenByText.set(text, given);
    }
    this.givenByList.set(limits, given);
    return given;
  }

  private labelOf(place: number | undefined): string {
    if (place === undefined) return 'default';
    const { match, key_pattern = '', key_pattern_is_regex } = this.rules[place];
    if (match?.includes('*')) return match;
    return key_pattern_is_regex ? key_pattern : `keys[${place}]`;
  }

  /** A policy with an override belongs to one key, and so is not shared. */
  private policyOf(rules: readonly number[], asked: Asked, override: Override | undefined): RulePolicy {
    if (override !== undefined) return this.build(rules, asked, override);
    const name = `${rules} ${asked.requests} ${asked.queue} ${(asked.given as NumberedLimits)?.number}`;
    let policy = this.cache.get(name);
    if (policy === undefined) {
      if (this.cache.size >= MAX_CACHED) this.cache.clear();
      policy = this.build(rules, asked, undefined);
      this.cache.set(name, policy);
    }
    return policy;
  }

  private build(rules: readonly number[], asked: Asked, override: Override | undefined): RulePolicy {
    const matching = rules.map((place) => this.rules[place]);
    const { limits, maxQueue, shadow, unlimited, deny, blockMillis, resettable, rates, idleMillis } =
      buildPolicy(this.defaults, matching, asked, override);
    const asksNothing = asked.requests === UNSET && asked.queue === UNSET && asked.given === undefined;
    return {
      limits,
      maxQueue,
      shadow,
      unlimited,
      deny,
      blockMillis,
      resettable,
      rates,
      idleMillis,
      book: this,
      rules,
      label: asked.given?.label ?? this.labelOf(rules.at(-1)),
      asked: asksNothing ? NOTHING_ASKED : asked,
      override,
    };
  }
}
