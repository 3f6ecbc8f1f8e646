import type { Instant } from '../../base/clock.js';
import type { Outcome, Verdict } from '../../limits/verdict.js';
import type { Office } from '../department.js';

/** Rules beyond this many are counted together, as reloads could otherwise add labels without end. */
const MAX_LABELS = 1000;
const OTHER = 'other';
const OUTCOME_SLOTS = 32;

export type TallyQuery = null;
export type TallyReport = { rule: string; outcome: Outcome; count: number }[];

/** Counts a worker's decisions in plain numbers. */
export class Tally {
  private readonly byRule = new Map<string, Float64Array>();

  readonly office: Office;

  constructor(office: Office) {
    this.office = office;
  }

  record(_key: string, rule: string, { outcome }: Verdict, _waitedMillis: number | undefined): void {
    (this.byRule.get(rule) ?? this.open(rule))[outcome]++;
  }

  read(_query: TallyQuery, _time: Instant): TallyReport {
    return [...this.byRule].flatMap(([rule, counts]) =>
      [...counts]
        .map((count, outcome) => ({ rule, outcome: outcome as Outcome, count }))
        .filter(({ count }) => count > 0),
    );
  }

  private open(rule: string): Float64Array {
    const label = this.byRule.size < MAX_LABELS ? rule : OTHER;
    const counts = this.byRule.get(label) ?? new Float64Array(OUTCOME_SLOTS);
    this.byRule.set(label, counts);
    return counts;
  }
}
