import type { LimitDefinition } from '../../limits/definition.js';

/** A key of a check, with the limits that have something to do when the request finishes. */
export interface CheckedKey {
  key: string;
  limits: LimitDefinition[];
}

/** Each is addressed to a request id. */
export interface CheckCalls {
  /** Remembers a check until it is closed or `lifeMillis` pass. */
  openCheck(args: { keys: CheckedKey[]; lifeMillis: number }): null;
  /** Hands a check over once; null if it is unknown, finished or expired. */
  closeCheck(args: null): CheckedKey[] | null;
}
