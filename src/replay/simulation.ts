import { takeKeys } from '../actors/keys/across-keys.js';
import { InProcessKeys } from '../actors/keys/in-process.js';
import type { Alarm } from '../base/alarms.js';
import type { Instant } from '../base/clock.js';
import { Failure } from '../base/failure.js';
import { Heap } from '../base/heap.js';
import { formatCount } from '../base/terminal.js';
import type { KeyRule } from '../config/key-rules.js';
import type { RateDefaults, RulePolicy } from '../config/rule-book.js';
import { isDecided, type Verdict } from '../limits/verdict.js';
import type { LoggedRequest } from './log/requests.js';

/** As many as the daemon holds by default. */
const MAX_LIVE_KEYS = 2_000_000;
const MIN_REQUESTS_BETWEEN_SWEEPS = 50_000;

/** A config to try. */
export interface Candidate {
  readonly name: string;
  readonly rules: readonly KeyRule[];
  readonly defaults: RateDefaults;
}

/** The daemon's engine under one config, on a log's clock. */
export class Simulation {
  private readonly keys: InProcessKeys;
  private readonly sweeps = new Heap<Alarm>();
  private time: Instant = { now: 0, wall: 0 };
  private untilSweep = MIN_REQUESTS_BETWEEN_SWEEPS;
  private verdicts: Verdict[] = [];
  private readonly keep = (verdicts: Verdict[]): void => {
    this.verdicts = verdicts;
  };

  constructor({ rules, defaults }: Candidate) {
    this.keys = new InProcessKeys({
      defaults,
      rules: rules.map((rule) => ({ ...rule, max_concurrent: undefined })),
      maxKeys: MAX_LIVE_KEYS,
      clock: () => this.time,
      // Nobody waits and no slot is held, so nothing falls due here.
      schedule: new Heap<Alarm>(),
      sweeps: this.sweeps,
    });
  }

  policyFor(key: string): RulePolicy {
    return this.keys.engine.host.book.policyFor(key);
  }

  /** A verdict for each key of the request, as /v1/take would give. */
  decide({ time, keys, cost, units }: LoggedRequest): readonly Verdict[] {
    if (time !== this.time.now) this.time = { now: time, wall: time };
    if (--this.untilSweep === 0) this.sweep();
    takeKeys(this.keys, { keys, cost, units, priority: 0, waitMillis: 0, peek: false }, this.keep);
    if (this.verdicts.every(({ outcome }) => isDecided(outcome))) return this.verdicts;
    throw new Failure(
      'exhausted',
      `More than ${formatCount(MAX_LIVE_KEYS)} keys are live at once; replay a part of the log, or check --key.`,
    );
  }

  /** The daemon sweeps every second. Here a day passes in seconds, so it is done as often as the keys could double. */
  private sweep(): void {
    const { sweeps, time } = this;
    for (let step = sweeps.takeDue(time.now); step; step = sweeps.takeDue(time.now)) step.ring(time);
    const { table } = this.keys.engine;
    this.untilSweep = Math.max(MIN_REQUESTS_BETWEEN_SWEEPS, Math.min(table.size, MAX_LIVE_KEYS / 10));
  }
}
