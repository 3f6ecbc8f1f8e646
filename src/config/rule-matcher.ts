import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import type { KeyRule } from './key-rules.js';
import { literalStart } from './literal-start.js';

const require = createRequire(import.meta.url);

class Pattern {
  readonly place: number;
  private readonly source: string;
  private compiled: RE2JS | undefined;

  constructor(place: number, source: string) {
    this.place = place;
    this.source = source;
  }

  /** Compiled at first use, so that a reload of many rules does not hold the thread, nor a worker with none load RE2. */
  matches(key: string): boolean {
    this.compiled ??= (require('re2js') as typeof import('re2js')).RE2JS.compile(this.source);
    return this.compiled.test(key);
  }
}

function addTo<T>(lists: Map<string, T[]>, name: string, item: T): void {
  const list = lists.get(name) ?? [];
  lists.set(name, list);
  list.push(item);
}

/**
 * Finds the rules that apply to a key. A pattern is tried only on keys that have its literal start. (RE2's own set of
 * patterns takes half a millisecond a key at a thousand.)
 */
export class RuleMatcher {
  private readonly exact = new Map<string, number[]>();
  private readonly byPrefix = new Map<string, Pattern[]>();
  private readonly prefixLengths = new Set<number>();
  private readonly byInfix = new Map<string, Pattern[]>();

  constructor(rules: readonly KeyRule[]) {
    for (const [place, { key_pattern: source = '', key_pattern_is_regex: regex }] of rules.entries()) {
      if (regex) this.addPattern(place, source);
      else addTo(this.exact, source, place);
    }
  }

  /** The places of the matching rules, in file order. */
  match(key: string): number[] {
    const places = [...(this.exact.get(key) ?? [])];
    const consider = (patterns: readonly Pattern[] = []): void => {
      for (const pattern of patterns) if (pattern.matches(key)) places.push(pattern.place);
    };
    for (const length of this.prefixLengths)
      if (length <= key.length) consider(this.byPrefix.get(key.slice(0, length)));
    for (const [text, patterns] of this.byInfix) if (key.includes(text)) consider(patterns);
    return places.sort((a, b) => a - b);
  }

  private addPattern(place: number, source: string): void {
    const { text, anchored } = literalStart(source);
    if (anchored) this.prefixLengths.add(text.length);
    addTo(anchored ? this.byPrefix : this.byInfix, text, new Pattern(place, source));
  }
}
