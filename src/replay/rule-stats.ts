import { rateText } from '../config/describe-rule.js';
import type { RulePolicy } from '../config/rule-book.js';
import { amountFor } from '../limits/amounts.js';
import { type RateSpec, windowOf } from '../limits/kinds.js';
import type { CountRule } from '../limits/policy.js';
import { isAllowed, Outcome, type Verdict } from '../limits/verdict.js';
import type { KeyStats } from './key-stats.js';
import type { LoggedRequest } from './log/requests.js';
import type { LimitReport, Peaks, RuleReport } from './report.js';

interface LimitStats {
  readonly rule: CountRule;
  readonly windowMillis: number;
  /** Whether its windows have edges, which the engine reports. A bucket's and a sliding window's have none. */
  readonly hasEdges: boolean;
  refused: number;
  /** The highest peak of any key. */
  most: number;
  mostBy: string;
}

/** The least value that this share of the sorted values do not exceed. */
const quantile = (sorted: Float64Array, share: number): number =>
  sorted[Math.ceil(share * sorted.length) - 1];

/** What happened to the keys that have one policy. */
export class RuleStats {
  readonly limits: readonly LimitStats[];
  requests = 0;
  private readonly policy: RulePolicy;
  private refused = 0;
  private blocked = 0;
  private denied = 0;

  constructor(policy: RulePolicy) {
    this.policy = policy;
    this.limits = (policy.deny || policy.unlimited ? [] : policy.limits).map((rule) => ({
      rule,
      windowMillis: windowOf(rule.spec),
      hasEdges: rule.spec.kind === 'fixed_window' || rule.spec.kind === 'calendar_quota',
      refused: 0,
      most: 0,
      mostBy: '',
    }));
  }

  count({ outcome, limits: readings = [] }: Verdict): void {
    this.requests++;
    if (!isAllowed(outcome)) this.refused++;
    if (outcome === Outcome.blocked) this.blocked++;
    else if (outcome === Outcome.denied) this.denied++;
    else
      for (let place = 0; place < readings.length; place++)
        if (!readings[place].allowed) this.limits[place].refused++;
  }

  /** Counts what a key asks for, granted or not: its use stops at the limit, and so could not help to choose one. */
  countPeaks(
    key: KeyStats<RuleStats>,
    { time, cost, units }: LoggedRequest,
    { limits: readings = [] }: Verdict,
  ): void {
    for (let place = 0; place < readings.length; place++) {
      const limit = this.limits[place];
      const millisLeft = limit.hasEdges ? readings[place].resetMillis : limit.windowMillis;
      const asked = key.ask(place, amountFor(limit.rule, cost, units), time, millisLeft);
      if (asked <= limit.most) continue;
      limit.most = asked;
      limit.mostBy = key.key;
    }
  }

  /** `keys` are all of this policy's, or a fair sample. */
  report(keys: readonly KeyStats<RuleStats>[] = []): RuleReport {
    const { policy, requests, refused, blocked, denied } = this;
    const limits = this.limits.map(({ rule, windowMillis, refused }, place): LimitReport => {
      const { name, spec, unit, shadow } = rule;
      return {
        name,
        rate: rateText(spec as RateSpec),
        limit: spec.limit,
        window_millis: windowMillis,
        unit,
        shadow: shadow || policy.shadow || undefined,
        refused,
        peak: this.peaks(place, keys),
      };
    });
    return { rule: policy.label, requests, refused, blocked, denied, limits };
  }

  private peaks(place: number, keys: readonly KeyStats<RuleStats>[]): Peaks | undefined {
    const { most, mostBy: key } = this.limits[place];
    if (most === 0) return undefined;
    const sorted = Float64Array.from(keys, (each) => each.peak(place)).sort();
    return { median: quantile(sorted, 0.5) ?? null, p99: quantile(sorted, 0.99) ?? null, most, key };
  }
}

/** The statistics of each policy that a config gives. */
export class RuleTable {
  private readonly byText = new Map<string, RuleStats>();
  private readonly byPolicy = new WeakMap<RulePolicy, RuleStats>();

  /** Keys that match different rules, but end with the same last one and the same limits, are counted together. */
  statsOf(policy: RulePolicy): RuleStats {
    let stats = this.byPolicy.get(policy);
    if (stats === undefined) {
      const { label, limits, deny, unlimited, shadow } = policy;
      const text = JSON.stringify([label, limits, deny, unlimited, shadow]);
      stats = this.byText.get(text) ?? new RuleStats(policy);
      this.byText.set(text, stats);
      this.byPolicy.set(policy, stats);
    }
    return stats;
  }

  /** The rules that refuse most come first. */
  report(sample: readonly KeyStats<RuleStats>[]): RuleReport[] {
    const keysOf = new Map([...this.byText.values()].map((rule) => [rule, [] as KeyStats<RuleStats>[]]));
    for (const key of sample) keysOf.get(key.rule)?.push(key);
    return [...keysOf]
      .map(([rule, keys]) => rule.report(keys))
      .sort((a, b) => b.refused - a.refused || b.requests - a.requests);
  }
}
