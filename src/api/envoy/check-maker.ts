import { invalidArgument } from '../../base/failure.js';
import { counterKey } from '../../config/envoy/counter-key.js';
import { type RuleLevel, type RuleNode, ruleTrees } from '../../config/envoy/rule-tree.js';
import { type EnvoyConfig, type EnvoyRate, joined, UNITS } from '../../config/envoy/rules.js';
import { AppliedLimit } from './applied-limit.js';
import { Check, type RuleHits } from './check.js';
import { detailedHits, type Figures, ruleHits } from './figures.js';
import type { Descriptor, EnvoyRequest } from './request.js';

/** Requests may bring limits of their own, so the cache of limits is emptied at this size. */
const MAX_CACHED_LIMITS = 1000;

/** Drops each limit that another limit of the same request replaces. An unlimited rule cannot be replaced. */
function dropReplaced(checks: readonly Check[]): void {
  const lists = new Set(checks.map(({ rule }) => rule?.limit?.replaces ?? []));
  const replaced = new Set([...lists].flat());
  for (const check of checks) {
    if (check.counter === undefined || !replaced.has(check.rule?.limit?.name ?? '')) continue;
    check.rule = undefined;
    check.counter = undefined;
  }
}

/** Finds the limit and the counter of each descriptor, under one version of the config. */
export class CheckMaker {
  private readonly domains: Map<string, RuleLevel>;
  private readonly calendarMonths: boolean;
  private readonly figures: Figures;
  private readonly limits = new Map<string, AppliedLimit>();
  private readonly prepared = new Map<RuleNode, { limit: AppliedLimit; hits: RuleHits | undefined }>();

  constructor(config: EnvoyConfig, calendarMonths: boolean, figures: Figures) {
    this.domains = ruleTrees(config);
    this.calendarMonths = calendarMonths;
    this.figures = figures;
  }

  checksOf(request: EnvoyRequest): Check[] {
    return this.completed(request, this.checksOfSome(request, request.descriptors));
  }

  /** The first step of `checksOf`, which a large request takes for a few descriptors at a time. */
  checksOfSome({ domain, hitsAddend }: EnvoyRequest, descriptors: readonly Descriptor[]): Check[] {
    const top = this.domains.get(domain);
    return descriptors.map((descriptor) => {
      if (top === undefined) return new Check(undefined, undefined);
      const cost = descriptor.hitsAddend ?? Math.max(1, hitsAddend);
      return descriptor.override
        ? this.byOverride(top, descriptor, cost)
        : this.byRules(top, descriptor, cost);
    });
  }

  /** The second step, over the checks of all the descriptors. */
  completed({ domain }: EnvoyRequest, checks: Check[]): Check[] {
    if (!this.domains.has(domain)) this.figures.unknownDomains++;
    else if (checks.some(({ rule }) => rule?.limit?.replaces !== undefined)) dropReplaced(checks);
    return checks;
  }

  private byRules(top: RuleLevel, { entries, isNegative }: Descriptor, cost: number): Check {
    const node = top.match(entries);
    if (node?.rule.limit === undefined) return new Check(undefined, undefined);
    const { rate, name = '' } = node.rule.limit;
    if (rate === undefined) return new Check(node.rule, undefined);
    const { path: domain } = top;
    let prepared = this.prepared.get(node);
    if (prepared === undefined) {
      prepared = { limit: this.limitFor(rate, name), hits: undefined };
      this.prepared.set(node, prepared);
    }
    let hits = node.hasDetailedPath
      ? detailedHits(this.figures, domain, node.metricPath(domain, entries))
      : undefined;
    hits ??= prepared.hits ??= ruleHits(this.figures, domain, node.path);
    const { limit } = prepared;
    const key = counterKey(domain, node.counted(entries), limit.window);
    return new Check(node.rule, { key, cost, isRefund: isNegative, limit, hits });
  }

  private byOverride({ path: domain }: RuleLevel, descriptor: Descriptor, cost: number): Check {
    const { entries, isNegative } = descriptor;
    const { requestsPerUnit, unit: number } = descriptor.override as NonNullable<Descriptor['override']>;
    const unit = UNITS[number - 1];
    if (unit === undefined)
      throw invalidArgument(
        `A descriptor's limit has the unknown unit ${number}; give one from 1 (SECOND) to 6 (YEAR).`,
      );
    const limit = this.limitFor({ requestsPerUnit, unit }, '');
    let path = domain;
    for (let at = 0; at < entries.length; at += 2) path += `.${joined(entries[at], entries[at + 1])}`;
    const hits = detailedHits(this.figures, domain, path) ?? ruleHits(this.figures, domain, domain);
    const key = counterKey(domain, entries, limit.window);
    return new Check(undefined, { key, cost, isRefund: isNegative, limit, hits });
  }

  /** Rules with the same rate share one limit, so that fewer options cross to the workers. */
  private limitFor(rate: EnvoyRate, name: string): AppliedLimit {
    const id = `${rate.requestsPerUnit} ${rate.unit} ${rate.multiplier} ${rate.algorithm} ${rate.burst} ${name}`;
    let limit = this.limits.get(id);
    if (limit === undefined) {
      if (this.limits.size >= MAX_CACHED_LIMITS) this.limits.clear();
      limit = new AppliedLimit(rate, name, this.calendarMonths);
      this.limits.set(id, limit);
    }
    return limit;
  }
}
