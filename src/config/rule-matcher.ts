import type { RE2JS } from 're2js';
import type { KeyRule } from './key-rules.js';
import { literalStart } from './literal-start.js';
import loadRe2 from './load-re2.cjs';
import { type Network, networkOfKey, parseNetwork, prefixOf } from './network.js';
import { TextIndex } from './text-index.js';
import { fitsPieces } from './wildcard.js';

/** The middleware keys an IPv6 caller by this many bits. */
const SUBSCRIBER_BITS = 64;

/** Compiled at first use, so that a reload of many rules does not hold the thread, nor a worker with none load RE2. */
function expressionTest(source: string): (key: string) => boolean {
  let compiled: RE2JS | undefined;
  return (key) => {
    compiled ??= (loadRe2 as () => typeof RE2JS)().compile(source);
    return compiled.test(key);
  };
}

/**
 * Finds the rules that apply to a key. Each rule is filed under a piece of text that its keys must hold, and is tried
 * only on keys that hold it. (RE2's own set of patterns takes half a millisecond a key at a thousand.)
 */
export class RuleMatcher {
  private readonly rules: readonly KeyRule[];
  /** By a rule's place, what its text must still pass once an index has found it. */
  private readonly tests = new Map<number, (key: string) => boolean>();
  private readonly exact = new TextIndex<number>();
  private readonly byStart = new TextIndex<number>();
  private readonly byEnd = new TextIndex<number>();
  private readonly byMiddle = new TextIndex<number>();
  private readonly byNetwork = new TextIndex<number>();
  /** IPv6 networks smaller than a /64, under the /64 that they lie in. */
  private readonly bySubscriber = new TextIndex<number>();

  constructor(rules: readonly KeyRule[]) {
    this.rules = rules;
    const uses = new Map<string, number>();
    const pieces = rules.map(({ match }) => match?.split('*'));
    for (const piece of pieces.flat()) if (piece) uses.set(piece, (uses.get(piece) ?? 0) + 1);
    for (const [place, { key_pattern, key_pattern_is_regex, networks }] of rules.entries()) {
      const own = pieces[place];
      if (own !== undefined) this.addMatch(place, own, uses);
      else if (key_pattern_is_regex) this.addExpression(place, key_pattern ?? '');
      else if (key_pattern || networks === undefined) this.exact.add(key_pattern ?? '', place);
      for (const network of networks ?? []) this.addNetwork(place, parseNetwork(network) as Network);
    }
  }

  /** The places of the matching rules, in file order. */
  match(key: string): number[] {
    const byText = new Set<number>();
    this.exact.equalTo(key, byText);
    this.byStart.atStartOf(key, byText);
    this.byEnd.atEndOf(key, byText);
    this.byMiddle.anywhereIn(key, byText);
    const byAddress = this.byNetwork.isEmpty ? undefined : this.matchAddress(key);
    const places: number[] = [];
    for (const place of byText) {
      if (this.rules[place].networks !== undefined && !byAddress?.has(place)) continue;
      if (this.tests.get(place)?.(key) ?? true) places.push(place);
    }
    for (const place of byAddress ?? []) {
      const { match, key_pattern, key_pattern_is_regex } = this.rules[place];
      if (match === undefined && !key_pattern && !key_pattern_is_regex) places.push(place);
    }
    return places.sort((a, b) => a - b);
  }

  private matchAddress(key: string): Set<number> | undefined {
    const network = networkOfKey(key);
    if (network === undefined) return undefined;
    const found = new Set<number>();
    const prefix = prefixOf(network);
    this.byNetwork.atStartOf(prefix, found);
    this.bySubscriber.equalTo(prefix, found);
    return found;
  }

  /** Files the rule under the piece that fewest other rules have. */
  private addMatch(place: number, pieces: string[], uses: Map<string, number>): void {
    if (pieces.length === 1) {
      this.exact.add(pieces[0], place);
      return;
    }
    const sharing = pieces.map((piece) => uses.get(piece) ?? Number.POSITIVE_INFINITY);
    const rarest = sharing.indexOf(Math.min(...sharing));
    const index = rarest === 0 ? this.byStart : rarest === pieces.length - 1 ? this.byEnd : this.byMiddle;
    index.add(pieces[rarest], place);
    this.tests.set(place, (key) => fitsPieces(pieces, key));
  }

  private addExpression(place: number, source: string): void {
    const { text, anchored } = literalStart(source);
    (anchored ? this.byStart : this.byMiddle).add(text, place);
    this.tests.set(place, expressionTest(source));
  }

  private addNetwork(place: number, network: Network): void {
    const prefix = prefixOf(network);
    this.byNetwork.add(prefix, place);
    if (prefix.length > 1 + SUBSCRIBER_BITS)
      this.bySubscriber.add(prefix.slice(0, 1 + SUBSCRIBER_BITS), place);
  }
}
