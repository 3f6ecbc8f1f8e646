import type { Clock, Instant } from '../../base/clock.js';
import { detach } from '../../base/text.js';
import type { Outcome } from '../../limits/verdict.js';

/** How many keys a report ranks, and how many requests it lists. */
export const LISTED_KEYS = 10;
/** Up to this many requests a second are all taken. Of more, about this many. */
const SAMPLES_A_SECOND = 500;
/** Keys are counted in spans, of which the latest few make up the last minute. */
const SPAN_MILLIS = 10_000;
const SPANS = 6;
/** When a span has this many keys, it drops the half with the lowest counts. */
const MAX_SPAN_KEYS = 512;
/** An estimate from fewer samples is mostly chance, so it is not reported. */
const MIN_SAMPLES = 10;

export interface KeyCount {
  key: string;
  rule: string;
  count: number;
}

export interface SampledRequest {
  /** Epoch milliseconds. */
  at: number;
  key: string;
  rule: string;
  outcome: Outcome;
  waitedMillis?: number;
}

export interface KeySamples {
  /** The keys with the most requests in the last minute, highest first. */
  top: KeyCount[];
  /** The requests of all keys in the last minute. */
  total: number;
  /** Whether every request was counted. */
  exact: boolean;
  /** Latest first. */
  recent: SampledRequest[];
}

interface Entry extends KeyCount {
  samples: number;
}

interface Span {
  readonly index: number;
  readonly entries: Map<string, Entry>;
  total: number;
  samples: number;
  pruned: boolean;
}

const byCount = (a: KeyCount, b: KeyCount): number => b.count - a.count;

/**
 * Finds the busiest keys in bounded time and memory. It takes each request with a chance of one in `weight` and
 * counts it `weight` times, so the counts are unbiased whatever the order of the keys.
 */
export class KeySampler {
  /** The caller counts this down for each request, and calls `take` at 0. */
  untilNext = 1;
  private weight = 1;
  private takenThisSecond = 0;
  private seenThisSecond = 0;
  private spans: Span[] = [];
  private readonly recent: SampledRequest[] = [];
  private readonly clock: Clock;

  constructor(clock: Clock) {
    this.clock = clock;
  }

  /** Fits the weight to the traffic of the second before, if this one `follows` a second with any. */
  beginSecond(follows: boolean): void {
    this.weight = follows ? Math.max(1, Math.ceil(this.seenThisSecond / SAMPLES_A_SECOND)) : 1;
    this.takenThisSecond = 0;
    this.seenThisSecond = 0;
    this.drawGap();
  }

  take(key: string, rule: string, outcome: Outcome, waitedMillis: number | undefined): void {
    const { now, wall } = this.clock();
    const span = this.spanAt(now);
    const entry = span.entries.get(key) ?? this.enter(span, detach(key));
    entry.rule = rule;
    entry.count += this.weight;
    entry.samples++;
    span.total += this.weight;
    span.samples++;
    if (this.recent.push({ at: wall, key: entry.key, rule, outcome, waitedMillis }) > LISTED_KEYS)
      this.recent.shift();

    this.seenThisSecond += this.weight;
    // A surge does not have to wait for the next second.
    if (++this.takenThisSecond % (2 * SAMPLES_A_SECOND) === 0) this.weight *= 16;
    this.drawGap();
  }

  read({ now }: Instant): KeySamples {
    this.forgetOldSpans(now);
    const merged = new Map<string, Entry>();
    let total = 0;
    let samples = 0;
    for (const span of this.spans) {
      total += span.total;
      samples += span.samples;
      for (const entry of span.entries.values()) {
        const earlier = merged.get(entry.key);
        merged.set(entry.key, {
          ...entry,
          count: entry.count + (earlier?.count ?? 0),
          samples: entry.samples + (earlier?.samples ?? 0),
        });
      }
    }
    const tookAll = total === samples;
    const standsOut = (entry: Entry): boolean =>
      entry.samples >= MIN_SAMPLES && entry.count >= (MIN_SAMPLES * total) / samples;
    const top = [...merged.values()].filter((entry) => tookAll || standsOut(entry)).sort(byCount);
    return {
      top: top.slice(0, LISTED_KEYS).map(({ key, rule, count }) => ({ key, rule, count })),
      total,
      exact: tookAll && !this.spans.some(({ pruned }) => pruned),
      recent: this.recent.toReversed(),
    };
  }

  /** The gaps between samples are geometric, so one may be drawn afresh at any time. */
  private drawGap(): void {
    this.untilNext =
      this.weight === 1 ? 1 : 1 + Math.floor(Math.log1p(-Math.random()) / Math.log1p(-1 / this.weight));
  }

  private spanAt(now: number): Span {
    const index = Math.floor(now / SPAN_MILLIS);
    if (this.spans.at(-1)?.index !== index) {
      this.forgetOldSpans(now);
      this.spans.push({ index, entries: new Map(), total: 0, samples: 0, pruned: false });
    }
    return this.spans[this.spans.length - 1];
  }

  private forgetOldSpans(now: number): void {
    this.spans = this.spans.filter(({ index }) => index > Math.floor(now / SPAN_MILLIS) - SPANS);
  }

  private enter(span: Span, key: string): Entry {
    if (span.entries.size >= MAX_SPAN_KEYS) {
      span.pruned = true;
      const ranked = [...span.entries.values()].sort(byCount);
      for (const dropped of ranked.slice(MAX_SPAN_KEYS / 2)) span.entries.delete(dropped.key);
    }
    const entry: Entry = { key, rule: '', count: 0, samples: 0 };
    span.entries.set(key, entry);
    return entry;
  }
}
