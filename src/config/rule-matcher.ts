import { createRequire } from 'node:module';
import type { RE2Set } from 're2js';
import type { KeyRule } from './key-rules.js';

const NONE: readonly number[] = [];

/** Finds the rules that apply to a key, in one pass over the key however many there are. */
export class RuleMatcher {
  private readonly exact = new Map<string, number[]>();
  private readonly regexRules: number[] = [];
  private readonly regexes: RE2Set | undefined;

  private static latest: { patterns: string; matcher: RuleMatcher } | undefined;

  /** Compiling a thousand patterns holds the thread for tens of milliseconds, and most reloads change none. */
  static for(rules: readonly KeyRule[]): RuleMatcher {
    const patterns = JSON.stringify(rules.map((rule) => [rule.key_pattern, rule.key_pattern_is_regex]));
    if (RuleMatcher.latest?.patterns !== patterns)
      RuleMatcher.latest = { patterns, matcher: new RuleMatcher(rules) };
    return RuleMatcher.latest.matcher;
  }

  private constructor(rules: readonly KeyRule[]) {
    rules.forEach(({ key_pattern: pattern = '', key_pattern_is_regex: regex }, index) => {
      if (regex) this.regexRules.push(index);
      else this.exact.set(pattern, [...(this.exact.get(pattern) ?? []), index]);
    });
    if (this.regexRules.length === 0) return;
    // Loaded here so that a worker without patterns does not carry it.
    const re2: typeof import('re2js') = createRequire(import.meta.url)('re2js');
    this.regexes = new re2.RE2Set();
    for (const index of this.regexRules) this.regexes.add(rules[index].key_pattern ?? '');
    this.regexes.compile();
  }

  /** The places of the matching rules, in file order. */
  match(key: string): readonly number[] {
    const exact = this.exact.get(key) ?? NONE;
    if (this.regexes === undefined) return exact;
    const matched = this.regexes.match(key).map((id) => this.regexRules[id]);
    return matched.concat(exact).sort((a, b) => a - b);
  }
}
