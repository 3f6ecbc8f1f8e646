import type { Gain } from '../../base/owners.js';

/** A note in a lost member's checkpoint: another has resumed these names, from the pages up to a position. */
export interface Taken {
  readonly gain: Gain;
  readonly upTo: number;
}

/** One pass over a checkpoint, from its newest page to its oldest. */
export interface Reading {
  readonly id: string;
  /** The place of the worker that is called, and their number. */
  readonly worker: number;
  readonly workers: number;
  readonly taken: readonly Taken[];
  /** Set for the checkpoint of another member. */
  readonly gain?: Gain;
}

export interface NextPage {
  /** As JSON, which only workers read; null for nothing. */
  readonly text: string | null;
  readonly last: boolean;
  /** Whether changes went unlisted, so that all must be written again. */
  readonly overflowed?: boolean;
}

/** Each goes to a worker, with the name ''. */
export interface CheckpointCalls {
  /** From now on, changes are noted. `member` is this instance, if the cluster shares its checkpoints. */
  beginCheckpoints(args: { intervalMillis: number; member?: string }): null;
  /** The next page of what had changed when the first was asked for. */
  changedPage(args: { first: boolean }): NextPage;
  /** The next page of all the state. Counts that soon run out are left out, unless `brief` asks for them too. */
  wholePage(args: { first: boolean; brief: boolean }): NextPage;
  /** Merges the names of a page that the reading has not met yet. Returns the number of keys, or null if damaged. */
  resumePage(args: { reading: Reading; position: number; text: string }): number | null;
  endReading(args: { id: string }): null;
}
