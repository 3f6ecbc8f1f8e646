import type { Alarm, Schedule } from '../../base/alarms.js';
import type { Clock, Instant } from '../../base/clock.js';
import { isShadowed } from '../../limits/request-id.js';
import { isAllowed, isDecided, Outcome, type Verdict } from '../../limits/verdict.js';
import { KeySampler, type KeySamples } from './key-sampler.js';

/** Rules beyond this many are counted together, as reloads could otherwise add labels without end. */
export const MAX_RULE_LABELS = 1000;
export const OTHER_RULES = 'other';
/** How far back the counts by the second go. */
export const HISTORY_SECONDS = 300;
/** The upper bounds of the wait histogram. One more bucket takes the rest. */
export const WAIT_BOUNDS_MILLIS = [5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];
const OUTCOME_SLOTS = 32;

/** The answers of one second, each counted once. */
export interface Second {
  /** Whole seconds on the monotonic clock. */
  second: number;
  /** Allowed at once. */
  granted: number;
  /** Allowed after standing in a queue. */
  waited: number;
  refused: number;
  /** Neither allowed nor refused. Waits that were ended from outside are left out. */
  failed: number;
}

export const emptySecond = (second: number): Second => ({
  second,
  granted: 0,
  waited: 0,
  refused: 0,
  failed: 0,
});

export interface TallyQuery {
  /** Add the samples of keys. */
  keys: boolean;
}

/** What has been counted since the last report. The reader keeps the totals, so they outlive the worker. */
export interface TallyReport {
  decisions: { rule: string; outcome: Outcome; count: number }[];
  waits: { buckets: number[]; millis: number };
  seconds: Second[];
  keys?: { all: KeySamples; refused: KeySamples };
}

interface Timing {
  readonly clock: Clock;
  readonly schedule: Schedule;
}

const noWaits = (): TallyReport['waits'] => ({
  buckets: new Array(WAIT_BOUNDS_MILLIS.length + 1).fill(0),
  millis: 0,
});

/** Counts a worker's decisions in plain numbers. As an alarm, it closes each second that had any. */
export class Tally implements Alarm {
  due = 0;
  place = -1;
  private readonly context: Timing;
  private readonly byRule = new Map<string, Float64Array>();
  private lastRule: string | undefined = undefined;
  private lastCounts: Float64Array = new Float64Array(0);
  private waits = noWaits();
  private current = emptySecond(0);
  private seconds: Second[] = [];
  private readonly all: KeySampler;
  /** Apart, so that a few refusals are not lost among many grants. */
  private readonly refused: KeySampler;

  constructor(context: Timing) {
    this.context = context;
    this.all = new KeySampler(context.clock);
    this.refused = new KeySampler(context.clock);
  }

  record(key: string, rule: string, verdict: Verdict, waitedMillis: number | undefined): void {
    const outcome = isShadowed(verdict) ? Outcome.shadowed : verdict.outcome;
    if (this.place < 0) this.beginSecond();
    if (rule !== this.lastRule) this.turnTo(rule);
    this.lastCounts[outcome]++;
    if (waitedMillis !== undefined) this.countWait(waitedMillis);
    if (--this.all.untilNext === 0) this.all.take(key, rule, outcome, waitedMillis);

    if (isAllowed(outcome)) {
      if (waitedMillis === undefined) this.current.granted++;
      else this.current.waited++;
      if (outcome !== Outcome.shadowed) return;
    } else if (isDecided(outcome)) {
      this.current.refused++;
    } else {
      if (outcome !== Outcome.cancelled) this.current.failed++;
      return;
    }
    if (--this.refused.untilNext === 0) this.refused.take(key, rule, outcome, waitedMillis);
  }

  /** Notes a decision among the busiest and most refused keys alone, as it has metrics of its own. */
  sample(key: string, rule: string, outcome: Outcome): void {
    if (this.place < 0) this.beginSecond();
    if (--this.all.untilNext === 0) this.all.take(key, rule, outcome, undefined);
    if (!isAllowed(outcome) && --this.refused.untilNext === 0)
      this.refused.take(key, rule, outcome, undefined);
  }

  ring(): void {
    if (this.seconds.push(this.current) > HISTORY_SECONDS) this.seconds.shift();
  }

  read({ keys }: TallyQuery, time: Instant): TallyReport {
    const report: TallyReport = { decisions: [], waits: this.waits, seconds: this.seconds };
    for (const [rule, counts] of this.byRule) {
      for (let outcome = 0; outcome < OUTCOME_SLOTS; outcome++) {
        const count = counts[outcome];
        if (count > 0) report.decisions.push({ rule, outcome: outcome as Outcome, count });
      }
      counts.fill(0);
    }
    if (this.place >= 0) {
      report.seconds.push(this.current);
      this.current = emptySecond(this.current.second);
    }
    this.waits = noWaits();
    this.seconds = [];
    if (keys) report.keys = { all: this.all.read(time), refused: this.refused.read(time) };
    return report;
  }

  private beginSecond(): void {
    const second = Math.floor(this.context.clock().now / 1000);
    const follows = second === this.current.second + 1;
    this.all.beginSecond(follows);
    this.refused.beginSecond(follows);
    this.current = emptySecond(second);
    this.context.schedule.set(this, (second + 1) * 1000);
  }

  private turnTo(rule: string): void {
    this.lastRule = rule;
    this.lastCounts = this.byRule.get(rule) ?? this.open(rule);
  }

  private open(rule: string): Float64Array {
    const label = this.byRule.size < MAX_RULE_LABELS ? rule : OTHER_RULES;
    const counts = this.byRule.get(label) ?? new Float64Array(OUTCOME_SLOTS);
    this.byRule.set(label, counts);
    return counts;
  }

  private countWait(millis: number): void {
    let bucket = 0;
    while (bucket < WAIT_BOUNDS_MILLIS.length && millis > WAIT_BOUNDS_MILLIS[bucket]) bucket++;
    this.waits.buckets[bucket]++;
    this.waits.millis += millis;
  }
}
