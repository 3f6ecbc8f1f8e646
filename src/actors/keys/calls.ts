import type { LimitDefinition } from '../../limits/definition.js';
import type { OverrideSettings } from '../../limits/policy.js';
import type { ReleaseResult, SettleResult, TrueAmounts } from './grants.js';
import type { KeyReport, KeyState, OverrideView } from './look-up.js';
import type { TallyQuery, TallyReport } from './tally.js';

/** One named limit on one key. */
export interface NamedState {
  allowed: boolean;
  used: number;
  remaining: number;
  /** If it does not allow: how long until all the key's limits in the check do, or `NEVER`. */
  retryMillis?: number;
}

/** What the store says is used of each quota, at its place among a check's limits. A worker fills it in for itself. */
export type QuotaUses = number[];

export interface NamedLook {
  limits: LimitDefinition[];
  quotaUses?: QuotaUses;
}

export interface NamedTake extends NamedLook {
  /** The id of the check. */
  holder: string;
}

export interface KeyCalls {
  /** `unused` marks a grant that never reached its caller: a slot's rate comes back with it. */
  release(args: { id: string; unused: boolean }): ReleaseResult;
  settle(args: TrueAmounts & { id: string }): SettleResult;
  /** Forgets the key's counts, and says whether it had any. */
  reset(args: null): boolean;
  /** Returns how long the key is now paused. */
  pause(args: { millis: number }): number;
  /** Says whether there was one. */
  endPause(args: null): boolean;
  override(args: { settings: OverrideSettings; millis: number }): OverrideView;
  /** Says whether there was one. */
  endOverride(args: null): boolean;
  /** The first of a worker's overrides whose keys sort after `after`. */
  listOverrides(args: { after: string; limit: number }): OverrideView[];
  report(args: null): KeyReport | null;
  /** `quotas` are the named quotas that are defined, of which it lists those that the key has used. */
  lookUp(args: { quotas: LimitDefinition[]; quotaUses?: QuotaUses }): KeyState;
  /** One page of a worker's keys. Pages count from 0; `next` is null after the last. */
  reportPage(args: { page: number; prefix: string; limit: number }): {
    reports: KeyReport[];
    next: number | null;
  };
  /** The keys of such a page that contain a text, even those with no count but a block, a pause or an override. */
  findKeys(args: { page: number; contains: string }): { keys: string[]; next: number | null };
  /** What the rules in force give a key, in words, and the places of those that match. */
  rulesFor(args: null): { policy: string; places: readonly number[]; resettable: boolean };
  /** For each key, whether its rules have a field that release 0.1.0 ignores. */
  needPolicies(args: { keys: string[] }): boolean[];
  /** Hands over what a worker has counted since it was last asked. */
  tally(args: TallyQuery): TallyReport;
  /** With `probe`, it is the first step of a check, so a refusal is counted. */
  peekNamed(args: NamedLook & { probe?: boolean }): NamedState[];
  /** Takes one from each concurrency limit and throttle if all the limits allow. */
  takeNamed(args: NamedTake): { states: NamedState[]; at: number };
  /** Undoes a `takeNamed` that was made `at`. */
  undoNamed(args: NamedTake & { at: number }): NamedState[];
  /** Frees the holder's slots and adds to each quota the amount at the same place in `amounts`. */
  finishNamed(args: NamedTake & { amounts: number[] }): null;
}
