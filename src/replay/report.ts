import type { SkippedLines } from './log/skipped.js';
import type { TimelineReport } from './timeline.js';

/** Each key's peak is the most that it asked for in one window, granted or not. */
export interface Peaks {
  /** Null if the keys were sampled, and none of this rule's is in the sample. */
  median: number | null;
  p99: number | null;
  most: number;
  /** The key that asked for the most. */
  key: string;
}

export interface LimitReport {
  name: string;
  /** As a config writes it: `10/s`. */
  rate: string;
  limit: number;
  window_millis: number;
  unit?: string;
  /** Its refusals were only counted. */
  shadow?: true;
  refused: number;
  peak?: Peaks;
}

export interface RuleReport {
  /** The last rule that matches, or `default`. */
  rule: string;
  requests: number;
  refused: number;
  /** Of those refused, the ones that met a `block_for` block, and a `deny`. */
  blocked: number;
  denied: number;
  limits: LimitReport[];
}

export interface KeyReport {
  key: string;
  requests: number;
  refused: number;
  /** With `--against`. */
  refused_by_other?: number;
}

export interface Comparison {
  config: string;
  refused: number;
  /** Requests that one config refuses and the other allows. */
  only_refused_by_config: number;
  only_refused_by_other: number;
  rules: RuleReport[];
  most_changed: KeyReport[];
}

/** What `weir replay --json` prints. */
export interface Report {
  requests: number;
  refused: number;
  skipped: number;
  config: string;
  /** The first and last request; null if there is none. */
  from: string | null;
  to: string | null;
  keys: number;
  /** False if there were too many keys to keep: `keys`, medians and p99s are then from a sample of them. */
  exact: boolean;
  /** The requests whose status in the log is 429. */
  refused_in_log: number;
  rules: RuleReport[];
  most_refused: KeyReport[];
  against?: Comparison;
  timeline: TimelineReport;
  skipped_lines: SkippedLines[];
  warnings: string[];
}
