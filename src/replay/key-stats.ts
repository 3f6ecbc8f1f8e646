import { hashText } from '../base/hash.js';
import type { KeyReport } from './report.js';

/** Up to this many keys, every one is remembered to the end. */
const MAX_EXACT_KEYS = 100_000;
/** Beyond that, this many of the most refused outlast their windows, for each config. */
const KEPT_REFUSED = 2000;

/** What one key has done. */
export class KeyStats<Rule> {
  readonly key: string;
  readonly rule: Rule;
  /** Its rule in the config that is compared. */
  readonly otherRule: Rule | undefined;
  /** It is in a sample of 1 key in 2 ** n for every n up to this. */
  readonly rarity: number;
  requests = 0;
  refused = 0;
  refusedByOther = 0;
  /** For each limit: when its window ends, what the key has asked for in it, and the most in any window. */
  private readonly windows: number[];

  constructor(key: string, limits: number, rule: Rule, otherRule: Rule | undefined) {
    this.key = key;
    this.rule = rule;
    this.otherRule = otherRule;
    this.rarity = Math.clz32(hashText(key, 0));
    this.windows = new Array(3 * limits).fill(0);
  }

  /** Counts an amount in a limit's window, or in a new one of `millisLeft` if that has ended. Returns the window's sum. */
  ask(limit: number, amount: number, time: number, millisLeft: number): number {
    const { windows } = this;
    const at = 3 * limit;
    if (time >= windows[at]) {
      windows[at] = time + millisLeft;
      windows[at + 1] = 0;
    }
    windows[at + 1] += amount;
    windows[at + 2] = Math.max(windows[at + 2], windows[at + 1]);
    return windows[at + 1];
  }

  peak(limit: number): number {
    return this.windows[3 * limit + 2];
  }

  isLive(time: number): boolean {
    for (let at = 0; at < this.windows.length; at += 3) if (time < this.windows[at]) return true;
    return false;
  }
}

type Score = (stats: KeyStats<unknown>) => number;
export const byRefusals: Score = ({ refused }) => refused;
export const byChange: Score = ({ refused, refusedByOther }) => Math.abs(refused - refusedByOther);

/**
 * The keys of a log, in bounded memory. When there are too many it keeps those that are live, those most refused, and
 * a fair sample of all. A key is in the sample by its hash, so it is counted once however often it comes back.
 */
export class KeyStatsTable<Rule> {
  private readonly keys = new Map<string, KeyStats<Rule>>();
  private readonly maxExact: number;
  private thinAt: number;
  /** The sample is 1 key in 2 ** `rarity`. */
  private rarity = 0;

  constructor(maxExact = MAX_EXACT_KEYS) {
    this.maxExact = maxExact;
    this.thinAt = maxExact;
  }

  get exact(): boolean {
    return this.rarity === 0;
  }

  /** How many different keys there have been. */
  count(): number {
    return this.sample().length * 2 ** this.rarity;
  }

  get(key: string): KeyStats<Rule> | undefined {
    return this.keys.get(key);
  }

  add(stats: KeyStats<Rule>, time: number): KeyStats<Rule> {
    if (this.keys.size >= this.thinAt) this.thin(time);
    this.keys.set(stats.key, stats);
    return stats;
  }

  sample(): KeyStats<Rule>[] {
    return [...this.keys.values()].filter(({ rarity }) => rarity >= this.rarity);
  }

  top(score: Score, count: number, withOther: boolean): KeyReport[] {
    return this.ranked(score, count).map(({ key, requests, refused, refusedByOther }) => ({
      key,
      requests,
      refused,
      refused_by_other: withOther ? refusedByOther : undefined,
    }));
  }

  private ranked(score: Score, count: number): KeyStats<Rule>[] {
    return [...this.keys.values()]
      .filter((stats) => score(stats) > 0)
      .sort((a, b) => score(b) - score(a) || (a.key < b.key ? -1 : 1))
      .slice(0, count);
  }

  private thin(time: number): void {
    while (this.sample().length > this.maxExact / 2) this.rarity++;
    const kept = new Set([byRefusals, byChange].flatMap((score) => this.ranked(score, KEPT_REFUSED)));
    for (const stats of this.keys.values()) {
      if (stats.rarity < this.rarity && !stats.isLive(time) && !kept.has(stats)) this.keys.delete(stats.key);
    }
    this.thinAt = Math.max(this.maxExact, 2 * this.keys.size);
  }
}
