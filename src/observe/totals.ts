import {
  emptySecond,
  HISTORY_SECONDS,
  MAX_RULE_LABELS,
  OTHER_RULES,
  type Second,
  type TallyQuery,
  type TallyReport,
  WAIT_BOUNDS_MILLIS,
} from '../actors/keys/tally.js';
import { monotonicNow } from '../base/clock.js';
import { Outcome } from '../limits/verdict.js';
import type { Outbox } from '../routing/outbox.js';
import type { Router } from '../routing/router.js';
import { ruleLabel } from './names.js';
import { resultInTime } from './timeout.js';

/** The rule of a take that reached no worker. */
const NO_RULE = 'none';
const UNDELIVERED: Outcome[] = [Outcome.overloaded, Outcome.workerDown, Outcome.ownerDown];

const thisSecond = (): number => Math.floor(monotonicNow() / 1000);
const zeros = (outcomes: Outcome[]) => new Map(outcomes.map((outcome) => [outcome, 0]));

/** The instance's totals. Workers hand their counts over, so a worker's death takes nothing back. */
export class Totals {
  /** By rule and outcome. Prometheus cannot see the first rise of a series that it has not seen at 0. */
  readonly decisions = new Map<string, Map<Outcome, number>>([
    ['default', zeros(Object.values(Outcome).filter((outcome) => !UNDELIVERED.includes(outcome)))],
    [NO_RULE, zeros(UNDELIVERED)],
  ]);
  readonly waits = { buckets: new Array<number>(WAIT_BOUNDS_MILLIS.length + 1).fill(0), millis: 0 };
  /** A ring, by the second. */
  private readonly seconds: Second[] = [];
  private readonly undelivered = new Map<Outcome, number>();
  private readonly router: Router;

  constructor(router: Router) {
    this.router = router;
  }

  /** Brings the totals up to date, and returns the reports of the workers that answered. */
  async collect(query: TallyQuery): Promise<TallyReport[]> {
    const reports = await Promise.all(
      this.router.workers.mailboxes.map((worker) => resultInTime(() => this.ask(worker, query))),
    );
    this.countUndelivered();
    return reports.filter((report) => report !== undefined);
  }

  /** Counts the takes that the router has answered by itself since the last call. */
  countUndelivered(): void {
    for (const [outcome, total] of this.router.undelivered()) {
      const count = total - (this.undelivered.get(outcome) ?? 0);
      this.undelivered.set(outcome, total);
      if (count <= 0) continue;
      this.count(NO_RULE, outcome, count);
      this.addSecond({ ...emptySecond(thisSecond()), failed: count });
    }
  }

  /** Every second that has ended, as far back as they are kept, oldest first. */
  history(): Second[] {
    const first = thisSecond() - HISTORY_SECONDS;
    return Array.from({ length: HISTORY_SECONDS }, (_, index) => {
      const kept = this.seconds[(first + index) % (HISTORY_SECONDS + 1)];
      return kept?.second === first + index ? kept : emptySecond(first + index);
    });
  }

  private async ask(worker: Outbox, query: TallyQuery): Promise<TallyReport> {
    const report = await worker.call('tally', '', query);
    for (const { rule, outcome, count } of report.decisions) this.count(ruleLabel(rule), outcome, count);
    for (const [bucket, count] of report.waits.buckets.entries()) this.waits.buckets[bucket] += count;
    this.waits.millis += report.waits.millis;
    for (const second of report.seconds) this.addSecond(second);
    return report;
  }

  private count(rule: string, outcome: Outcome, count: number): void {
    const label = this.decisions.has(rule) || this.decisions.size < MAX_RULE_LABELS ? rule : OTHER_RULES;
    const counts = this.decisions.get(label) ?? zeros([Outcome.granted, Outcome.refused]);
    this.decisions.set(label, counts.set(outcome, (counts.get(outcome) ?? 0) + count));
  }

  private addSecond(counts: Second): void {
    const place = counts.second % (HISTORY_SECONDS + 1);
    const kept = this.seconds[place];
    if (kept === undefined || kept.second < counts.second) this.seconds[place] = counts;
    else if (kept.second === counts.second)
      for (const kind of ['granted', 'waited', 'refused', 'failed'] as const) kept[kind] += counts[kind];
  }
}
