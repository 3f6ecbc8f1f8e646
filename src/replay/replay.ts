import { formatDuration } from '../base/duration.js';
import { isAllowed } from '../limits/verdict.js';
import { byChange, byRefusals, KeyStats, KeyStatsTable } from './key-stats.js';
import type { LoggedRequest } from './log/requests.js';
import type { Leftovers } from './log/thread-protocol.js';
import type { Position } from './progress.js';
import type { Report, RuleReport } from './report.js';
import { type RuleStats, RuleTable } from './rule-stats.js';
import { type Candidate, Simulation } from './simulation.js';
import { Timeline } from './timeline.js';

/** A log's times may all be whole days, minutes or seconds. */
const RESOLUTIONS = [86_400_000, 60_000, 1000, 1];

/** One config, and what it has done. */
class Trial {
  readonly candidate: Candidate;
  readonly simulation: Simulation;
  readonly rules = new RuleTable();
  refused = 0;
  /** Requests that the other config allows. */
  refusedAlone = 0;

  constructor(candidate: Candidate) {
    this.candidate = candidate;
    this.simulation = new Simulation(candidate);
  }

  ruleOf(key: string): RuleStats {
    return this.rules.statsOf(this.simulation.policyFor(key));
  }

  count(refused: boolean, refusedByOther: boolean): void {
    if (refused) this.refused++;
    if (refused && !refusedByOther) this.refusedAlone++;
  }
}

/** Runs logs through one config, or two side by side. */
export class Replay {
  private readonly trial: Trial;
  private readonly other: Trial | undefined;
  private readonly keys: KeyStatsTable<RuleStats>;
  private readonly timeline = new Timeline();
  private requests = 0;
  private refusedInLog = 0;
  private first: LoggedRequest | undefined;
  private lastTime: number | undefined;
  /** The place in `RESOLUTIONS` of the coarsest that fits every time so far. */
  private resolution = 0;

  constructor(candidate: Candidate, against?: Candidate, maxExactKeys?: number) {
    this.trial = new Trial(candidate);
    this.other = against && new Trial(against);
    this.keys = new KeyStatsTable(maxExactKeys);
  }

  /** Times must not go back. */
  add(request: LoggedRequest): void {
    const { trial, other } = this;
    const { time, keys } = request;
    const verdicts = trial.simulation.decide(request);
    const others = other?.simulation.decide(request);
    let [refused, refusedByOther] = [false, false];
    for (let place = 0; place < keys.length; place++) {
      const key = this.keys.get(keys[place]) ?? this.addKey(keys[place], time);
      key.requests++;
      key.rule.count(verdicts[place]);
      key.rule.countPeaks(key, request, verdicts[place]);
      if (!isAllowed(verdicts[place].outcome)) {
        key.refused++;
        refused = true;
      }
      if (others === undefined) continue;
      key.otherRule?.count(others[place]);
      if (!isAllowed(others[place].outcome)) {
        key.refusedByOther++;
        refusedByOther = true;
      }
    }
    trial.count(refused, refusedByOther);
    other?.count(refusedByOther, refused);
    this.timeline.add(time, refused, refusedByOther);
    this.requests++;
    if (request.wasRefused) this.refusedInLog++;
    this.first ??= request;
    this.lastTime = time;
    while (!Number.isInteger((time - this.first.time) / RESOLUTIONS[this.resolution])) this.resolution++;
  }

  position(): Omit<Position, 'share'> {
    return { requests: this.requests, refused: this.trial.refused, time: this.lastTime };
  }

  report(listedKeys: number, { skipped, warnings }: Leftovers): Report {
    const { trial, other, keys, requests } = this;
    const dated = (time: number | undefined): string | null =>
      time === undefined ? null : new Date(time).toISOString();
    const rules = trial.rules.report(keys.sample());
    const against = other && {
      config: other.candidate.name,
      refused: other.refused,
      only_refused_by_config: trial.refusedAlone,
      only_refused_by_other: other.refusedAlone,
      rules: other.rules.report([]),
      most_changed: keys.top(byChange, listedKeys, true),
    };
    return {
      requests,
      refused: trial.refused,
      skipped: skipped.reduce((sum, { count }) => sum + count, 0),
      config: trial.candidate.name,
      from: dated(this.first?.time),
      to: dated(this.lastTime),
      keys: keys.count(),
      exact: keys.exact,
      refused_in_log: this.refusedInLog,
      rules,
      most_refused: keys.top(byRefusals, listedKeys, other !== undefined),
      against,
      timeline: this.timeline.report(other !== undefined),
      skipped_lines: skipped,
      warnings: [...warnings, ...this.warnings([...rules, ...(against?.rules ?? [])])],
    };
  }

  private addKey(key: string, time: number): KeyStats<RuleStats> {
    const rule = this.trial.ruleOf(key);
    return this.keys.add(new KeyStats(key, rule.limits.length, rule, this.other?.ruleOf(key)), time);
  }

  /** What makes the figures say less than they seem to. */
  private warnings(rules: readonly RuleReport[]): string[] {
    const warnings: string[] = [];
    const limits = rules.flatMap((rule) => rule.limits);
    const resolution = RESOLUTIONS[this.resolution];
    if (this.lastTime !== this.first?.time && limits.some(({ window_millis }) => window_millis < resolution))
      warnings.push(
        `The log's times are in steps of ${formatDuration(resolution)}, so a shorter window refuses more here than it would have.`,
      );
    const given = this.first?.units?.map(([unit]) => unit) ?? [];
    for (const unit of new Set(
      limits.flatMap(({ unit }) => (unit === undefined || given.includes(unit) ? [] : unit)),
    ))
      warnings.push(`The limits on ${unit} counted nothing; give --units ${unit}=FIELD.`);
    if ([this.trial, this.other].some((trial) => trial?.candidate.rules.some((rule) => rule.max_concurrent)))
      warnings.push('max_concurrent is left out, as replay does not know how long each request took.');
    return warnings;
  }
}
