import type { Instant } from '../../base/clock.js';
import type { Asked } from '../../config/build-policy.js';
import type { PackedClosedGrants } from '../../limits/closed-grants.js';
import type { PackedCount } from '../../limits/limit.js';
import type { CountRule, Override } from '../../limits/policy.js';
import type { PackedIssuer } from '../../limits/request-id.js';
import type { PackedNamedCount } from './named-counts.js';

// The one form in which keys leave a worker: for a stop, a hand-over or a checkpoint. It survives JSON. It is stored,
// and crosses the peer link, so a change here is a change of format.

export const PACKED_FORMAT = 2;

/** The settings under which keys were counted. Keys share few, so each is listed once. */
export interface Shape {
  readonly limits: readonly CountRule[];
  readonly asked?: Asked;
  /** With `asked`: `RuleBook.markOf` the rules under which it was asked. */
  readonly mark?: string;
}

/** What few keys have. */
export interface PackedExtras {
  /** For each limit of the shape, in place of the row's counters. */
  counts?: PackedCount[];
  named?: PackedNamedCount[];
  closed?: PackedClosedGrants;
  blockedUntil?: number;
  pausedUntil?: number;
  override?: Override;
}

/** `shape` is a place in the page's list, or -1 for a key whose counts are idle. Each rate has three `counters`. */
export type PackedKey = [
  key: string,
  shape: number,
  lastSeen: number,
  denied: number,
  firstSerial: number,
  extras: PackedExtras | 0,
  ...counters: number[],
];

export const FIRST_COUNTER = 6;

/** Some keys of one worker. All times in it are on that worker's monotonic clock. */
export interface PackedKeys {
  readonly format: typeof PACKED_FORMAT;
  /** When they were packed. */
  readonly time: Instant;
  /** Who made the grants that they count. */
  readonly issuers: readonly PackedIssuer[];
  readonly shapes: readonly Shape[];
  readonly rows: readonly PackedKey[];
}

/** Divides a page by what `by` says of each key. */
export function splitPacked<T>(packed: PackedKeys, by: (key: string) => T): Map<T, PackedKeys> {
  const parts = new Map<T, PackedKeys & { rows: PackedKey[] }>();
  for (const row of packed.rows) {
    const name = by(row[0]);
    const part = parts.get(name);
    if (part === undefined) parts.set(name, { ...packed, rows: [row] });
    else part.rows.push(row);
  }
  return parts;
}
