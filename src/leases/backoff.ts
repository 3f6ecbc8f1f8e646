import { type Algorithm, parameterOf } from './algorithm.js';

const DEFAULT_FLOOR = 0.1;
const DEFAULT_RECOVERY_INTERVALS = 10;

export interface BackoffRule {
  /** What a cut multiplies the capacity by. */
  readonly factor: number;
  /** The least part of the capacity that cuts leave. */
  readonly floor: number;
  /** After a cut, the capacity neither falls nor climbs for this long: clients have yet to hear of it. */
  readonly pauseMillis: number;
  /** How long a climb from nothing to the whole capacity would take. */
  readonly recoveryMillis: number;
}

/** Undefined unless the algorithm opts in. */
export function backoffRuleOf(algorithm: Algorithm): BackoffRule | undefined {
  const factor = parameterOf(algorithm, 'backoff_factor');
  if (factor === undefined) return undefined;
  const { refresh_interval: interval } = algorithm;
  return {
    factor,
    floor: parameterOf(algorithm, 'backoff_floor') ?? DEFAULT_FLOOR,
    pauseMillis: interval * 1000,
    recoveryMillis:
      (parameterOf(algorithm, 'backoff_recovery') ?? interval * DEFAULT_RECOVERY_INTERVALS) * 1000,
  };
}

/** The part of a resource's capacity that is in force: cut by a factor on overload, and climbing back evenly. */
export class Backoff {
  private cutTo = 1;
  private cutAt = -Infinity;

  partAt(now: number, rule: BackoffRule | undefined): number {
    if (rule === undefined) return 1;
    return Math.min(1, this.cutTo + Math.max(0, now - this.cutAt - rule.pauseMillis) / rule.recoveryMillis);
  }

  /** Returns whether the report counted. */
  report(now: number, rule: BackoffRule): boolean {
    if (now - this.cutAt < rule.pauseMillis) return false;
    this.cutTo = Math.max(rule.floor, this.partAt(now, rule) * rule.factor);
    this.cutAt = now;
    return true;
  }
}
