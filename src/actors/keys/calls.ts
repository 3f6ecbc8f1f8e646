import type { LimitDefinition } from '../../limits/definition.js';
import type { ReleaseResult } from '../../limits/meter.js';
import type { SavedKeys } from './saved.js';
import type { TallyQuery, TallyReport } from './tally.js';

/** A key's state in GoCC's names. The optional fields appear only under rules that GoCC does not have. */
export interface KeyReport {
  Key: string;
  Config: {
    WindowMillis: number;
    MaxRequestsPerWindow: number;
    MaxRequestsInQueue: number;
    Algorithm?: string;
    Burst?: number;
    MaxConcurrent?: number;
    HoldMillis?: number;
    Shadow?: true;
    Unlimited?: true;
  };
  NumApprovedThisWindow: number;
  NumDeniedThisWindow: number;
  NumWaiting: number;
  NumHeld?: number;
  /** A sliding window's rate. */
  Rate?: number;
  Found: true;
}

/** One named limit on one key. */
export interface NamedState {
  allowed: boolean;
  used: number;
  remaining: number;
}

export interface NamedTake {
  limits: LimitDefinition[];
  /** The id of the check. */
  holder: string;
}

export interface KeyCalls {
  /** `unused` marks a grant that never reached its caller: a slot's rate comes back with it. */
  release(args: { id: string; unused: boolean }): ReleaseResult;
  /** Forgets the key's counts, and says whether it had any. */
  reset(args: null): boolean;
  report(args: null): KeyReport | null;
  /** One page of a worker's keys. Pages count from 0; `next` is null after the last. */
  reportPage(args: { page: number; prefix: string; limit: number }): {
    reports: KeyReport[];
    next: number | null;
  };
  /** What the rules in force give a key, in words, and the places of those that match. */
  rulesFor(args: null): { policy: string; places: readonly number[] };
  /** Hands over what a worker has counted since it was last asked. */
  tally(args: TallyQuery): TallyReport;
  peekNamed(args: { limits: LimitDefinition[] }): NamedState[];
  /** Takes one from each concurrency limit and throttle if all the limits allow. */
  takeNamed(args: NamedTake): { states: NamedState[]; at: number };
  /** Undoes a `takeNamed` that was made `at`. */
  undoNamed(args: NamedTake & { at: number }): NamedState[];
  /** Frees the holder's slots and adds to each quota the amount at the same place in `amounts`. */
  finishNamed(args: NamedTake & { amounts: number[] }): null;
  /** One page of a worker's counts, paged as `reportPage` is. */
  saveKeys(args: { page: number }): SavedKeys & { next: number | null };
  /** For a worker that has served nothing yet. `shift` is added to the saved times. */
  resumeKeys(args: SavedKeys & { shift: number }): null;
}
