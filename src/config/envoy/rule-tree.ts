import { fitsPieces } from '../wildcard.js';
import { type DescriptorRule, type EnvoyConfig, joined } from './rules.js';

/** A descriptor's entries, as key, value, key, value. */
export type Entries = readonly string[];

const MAX_NOTED_LENGTH = 64;

/** The rules at one level of a domain. They are indexed at first use, so that a reload does not hold the thread. */
export class RuleLevel {
  /** The domain, and the rules that lead here, as in `shop.plan_free`. */
  readonly path: string;
  /** The rules that lead here, one for each entry. */
  readonly chain: readonly DescriptorRule[];
  private readonly rules: readonly DescriptorRule[];
  private byName: Map<string, DescriptorRule | RuleNode> | undefined;
  /** What stands before any `_` of a rule's name. For another key, the joined text need not be made. */
  private readonly keysWithValues = new Set<string>();
  private wildcards: { name: string; pieces: string[] }[] = [];

  constructor(path: string, chain: readonly DescriptorRule[], rules: readonly DescriptorRule[]) {
    this.path = path;
    this.chain = chain;
    this.rules = rules;
  }

  /** The rule that the last entry reaches, one entry a level. There is no going back to try another way. */
  match(entries: Entries): RuleNode | undefined {
    let node: RuleNode | undefined;
    for (let at = 0; at < entries.length; at += 2) {
      node = (node ?? this).child(entries[at], entries[at + 1]);
      if (node === undefined) break;
    }
    return node;
  }

  /** The exact value first, then wildcards in file order, then the key alone. */
  child(key: string, value: string): RuleNode | undefined {
    this.byName ??= this.index();
    if (key.length <= MAX_NOTED_LENGTH && !this.keysWithValues.has(key) && this.wildcards.length === 0)
      return this.named(key);
    const name = `${key}_${value}`;
    const exact = this.named(name);
    if (exact !== undefined) return exact;
    for (const wildcard of this.wildcards)
      if (fitsPieces(wildcard.pieces, name)) return this.named(wildcard.name);
    return this.named(key);
  }

  private named(name: string): RuleNode | undefined {
    const found = this.byName?.get(name);
    if (found === undefined || found instanceof RuleNode) return found;
    const node = new RuleNode(`${this.path}.${name}`, [...this.chain, found]);
    this.byName?.set(name, node);
    return node;
  }

  private index(): Map<string, DescriptorRule> {
    this.wildcards = this.rules
      .filter(({ value }) => value.includes('*'))
      .map(({ key, value }) => {
        const [first, ...rest] = value.split('*');
        return { name: joined(key, value), pieces: [`${key}_${first}`, ...rest] };
      });
    const byName = new Map(this.rules.map((rule) => [joined(rule.key, rule.value), rule]));
    for (const name of byName.keys()) {
      for (let at = name.indexOf('_'); at >= 0 && at <= MAX_NOTED_LENGTH; at = name.indexOf('_', at + 1))
        this.keysWithValues.add(name.slice(0, at));
    }
    return byName;
  }
}

/** One rule in its place, and the level below it. */
export class RuleNode extends RuleLevel {
  readonly rule: DescriptorRule;
  /** Whether values from the request go into the path of its metrics. */
  readonly hasDetailedPath: boolean;
  private readonly shares: boolean;

  constructor(path: string, chain: readonly DescriptorRule[]) {
    const rule = chain[chain.length - 1];
    super(path, chain, rule.children ?? []);
    this.rule = rule;
    this.hasDetailedPath = rule.detailed_metric === true || chain.some((each) => each.value_to_metric);
    this.shares = chain.some((each) => each.share_threshold);
  }

  /** The entries that say which counter is meant: a shared wildcard stands in for the value that it matched. */
  counted(entries: Entries): Entries {
    if (!this.shares) return entries;
    return entries.map((text, at) =>
      at % 2 === 1 && this.chain[at >> 1].share_threshold ? this.chain[at >> 1].value : text,
    );
  }

  metricPath(domain: string, entries: Entries): string {
    const levels = this.chain.map((rule, level) => {
      const detailed = (this.rule.detailed_metric || rule.value_to_metric) && !rule.share_threshold;
      return joined(rule.key, detailed ? entries[2 * level + 1] : rule.value);
    });
    return `${domain}.${levels.join('.')}`;
  }
}

/** The top level of each domain. */
export function ruleTrees(config: EnvoyConfig): Map<string, RuleLevel> {
  return new Map(Array.from(config, ([domain, rules]) => [domain, new RuleLevel(domain, [], rules)]));
}
