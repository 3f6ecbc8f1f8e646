import type { Failure } from '../base/failure.js';
import { storeRefused } from './failures.js';

/** The version of the records and of their layout in SQLite and Redis. */
export const FORMAT_VERSION = 1;

export function newerFormat(what: string, version: number): Failure {
  return storeRefused(
    `${what} is in format ${version}, and this Weir reads format ${FORMAT_VERSION}; run a newer Weir. It was left untouched.`,
  );
}
