/**
 * Where Weir keeps what must outlive a crash: an ordered table of text records, with a conditional write.
 *
 * Keys are printable ASCII, at most 4 KiB, and sort by their bytes. Each record belongs to a **group**, and no read
 * or commit spans two, so a store may partition by group. Keys are unique over all groups: a store that does not
 * partition can ignore them.
 *
 * @example
 * ```ts
 * import type { OpenStore } from 'weir-limiter/store';
 * import { PostgresStore } from './postgres-store.js';
 *
 * // weir --store-module ./store.js
 * const open: OpenStore = () => new PostgresStore(process.env.DATABASE_URL);
 * export default open;
 * ```
 */
export interface Store {
  /** The values of these keys at one moment, in order, with null for a key that has none. */
  read(group: string, keys: readonly string[]): Promise<(string | null)[]>;
  /** The first records of a range, in order of key. Records that were written with `keepMillis` may be left out. */
  scan(range: Range): Promise<Entry[]>;
  /**
   * Makes all the writes and resolves to true once they would survive a crash; or, if the guard's value is not the
   * expected one, makes none and resolves to false. It never resolves to false for writes that it has made.
   *
   * A rejection means that the outcome is unknown, unless the error has `notWritten: true`.
   */
  commit(commit: Commit): Promise<boolean>;
  /** Called once, when the daemon stops. */
  close(): Promise<void>;
}

/** The keys from `from` up to, but not including, `to`. */
export interface Range {
  /** Without it, the range is over all groups. */
  readonly group?: string;
  readonly from: string;
  readonly to: string;
  /** The most records to return. Fewer means that there are no more. */
  readonly limit: number;
}

/** A record. */
export interface Entry {
  readonly key: string;
  readonly value: string;
}

/** Writes to one group, on a condition. */
export interface Commit {
  readonly group: string;
  /** The key of the record that decides. It is also among the writes. */
  readonly guard: string;
  /** The value that the guard must have; null for none. */
  readonly expected: string | null;
  /** No two have the same key. */
  readonly writes: readonly Write[];
}

/** A record's new value. */
export interface Write {
  readonly key: string;
  /** Null deletes the record. */
  readonly value: string | null;
  /** The record is needed for this long, and should be dropped some time after. Without it, it is kept for good. */
  readonly keepMillis?: number;
}

/** The default export of the module that `--store-module` names. Each instance calls it once, as it starts. */
export type OpenStore = () => Store | Promise<Store>;
