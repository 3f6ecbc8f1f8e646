import type { LimitDefinition } from '../../limits/definition.js';

/** A finish that has failed can be sent again for this long. */
export const FINISH_RETRY_MILLIS = 3_600_000;

/** A key of a check, with the limits that have something to do when the request finishes. */
export interface CheckedKey {
  key: string;
  limits: LimitDefinition[];
  /** The wall time at which its finish first failed. */
  failedAt?: number;
}

/** An unfinished check in a checkpoint, with its keys as JSON. */
export type SavedCheck = [id: string, keys: string, due: number];

/** Each is addressed to a request id. */
export interface CheckCalls {
  /** Remembers a check until it is closed or `lifeMillis` pass. */
  openCheck(args: { keys: CheckedKey[]; lifeMillis: number }): null;
  /**
   * Hands a check over once; null if it is unknown, finished or expired. With `claim` it is kept, until the caller
   * closes it or opens it again, and another claim waits to see which. Release 0.1.0 closes it either way.
   */
  closeCheck(args: { claim: true } | null): CheckedKey[] | null;
}
