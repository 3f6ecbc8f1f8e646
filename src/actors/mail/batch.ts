import type { FailureData } from '../../base/failure.js';
import { small } from '../../base/small.js';
import {
  type Outcome,
  type Reply,
  type Take,
  type TakeOptions,
  type Ticket,
  Verdict,
} from '../../limits/verdict.js';
import type { ArgsOf, Operation, ResultOf } from '../calls.js';
import type { Details } from './details.js';

/** Anything that takes messages: a manager, a mailbox that leads to one, or a router over mailboxes. */
export interface Recipient {
  take(take: Take, reply: Reply): Ticket | undefined;
  call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>): Promise<ResultOf<O>>;
}

/** The name of a call that goes to all the workers of an instance. No key can be the same, as keys are trimmed. */
export const EVERY_WORKER = ' ';

/** Asks all the workers of one instance: this one's, or a peer's through its mailbox. */
export function callEveryWorker<O extends Operation>(
  instance: Recipient,
  operation: O,
  args: ArgsOf<O>,
): Promise<ResultOf<O>[]> {
  return instance.call(operation, EVERY_WORKER, args) as Promise<unknown> as Promise<ResultOf<O>[]>;
}

export interface CallMessage {
  readonly id: number;
  /** How many takes of the batch come before it. */
  readonly after: number;
  readonly operation: Operation;
  readonly name: string;
  readonly args: unknown;
}

export interface ResultMessage {
  readonly id: number;
  readonly value?: unknown;
  readonly failure?: FailureData;
}

/**
 * The messages of one event-loop turn. Takes are packed, which makes them four times cheaper to pass than objects.
 * The next batch overwrites `takes`, so whoever is handed this one must read or copy it at once.
 */
export interface Requests {
  /** The keys of the takes, end to end. */
  readonly keys: string;
  readonly takes: Float64Array;
  readonly calls: CallMessage[];
  /** The options of the takes, each listed once. */
  readonly options?: TakeOptions[];
}

/** The next batch overwrites `verdicts` too. */
export interface Answers {
  readonly verdicts: Float64Array;
  readonly results: ResultMessage[];
  readonly details?: Details;
}

/** A batch is sent early when it holds this many takes or calls, so that both ends work at once. */
export const BATCH_TAKES = 512;
export const BATCH_CALLS = 256;

export const TAKE_CELLS = 7;
export const VERDICT_CELLS = 12;

export const Action = { take: 0, peek: 1, cancel: 2 } as const;

export const actionOf = (cells: Float64Array, at: number): number => cells[at + 1] & 3;
/** The place of a take's options in its batch's list, or -1. It shares a cell with the action. */
export const optionsPlaceOf = (cells: Float64Array, at: number): number => (cells[at + 1] >> 2) - 1;

/** A take's cells begin with its id, its action and the length of its key. */
export function packTake(cells: Float64Array, at: number, id: number, take: Take, optionsPlace = -1): void {
  cells[at] = id;
  cells[at + 1] = (take.peek ? Action.peek : Action.take) | ((optionsPlace + 1) << 2);
  cells[at + 2] = take.key.length;
  cells[at + 3] = take.cost;
  cells[at + 4] = take.waitMillis;
  cells[at + 5] = take.maxRequests;
  cells[at + 6] = take.maxQueue;
}

export function packCancel(cells: Float64Array, at: number, id: number): void {
  cells.fill(0, at, at + TAKE_CELLS);
  cells[at] = id;
  cells[at + 1] = Action.cancel;
}

export function unpackTake(
  cells: Float64Array,
  at: number,
  key: string,
  options?: readonly TakeOptions[],
): Take {
  const optionsPlace = optionsPlaceOf(cells, at);
  return {
    key,
    cost: small(cells[at + 3]),
    waitMillis: small(cells[at + 4]),
    peek: actionOf(cells, at) === Action.peek,
    maxRequests: small(cells[at + 5]),
    maxQueue: small(cells[at + 6]),
    options: optionsPlace < 0 ? undefined : options?.[optionsPlace],
  };
}

/** A verdict's cells begin with the id of its take. */
export function packVerdict(cells: Float64Array, at: number, id: number, verdict: Verdict): void {
  cells[at] = id;
  cells[at + 1] = verdict.outcome;
  cells[at + 2] = verdict.limit;
  cells[at + 3] = verdict.remaining;
  cells[at + 4] = verdict.retryMillis;
  cells[at + 5] = verdict.resetMillis;
  cells[at + 6] = verdict.windowMillis;
  cells[at + 7] = verdict.holdMillis;
  cells[at + 8] = verdict.serial;
  cells[at + 9] = verdict.at;
  cells[at + 10] = verdict.cost;
  cells[at + 11] = verdict.check;
}

export function unpackVerdict(cells: Float64Array, at: number): Verdict {
  const verdict = new Verdict(small(cells[at + 1]) as Outcome);
  verdict.limit = small(cells[at + 2]);
  verdict.remaining = small(cells[at + 3]);
  verdict.retryMillis = small(cells[at + 4]);
  verdict.resetMillis = small(cells[at + 5]);
  verdict.windowMillis = small(cells[at + 6]);
  verdict.holdMillis = small(cells[at + 7]);
  verdict.serial = small(cells[at + 8]);
  verdict.at = cells[at + 9];
  verdict.cost = small(cells[at + 10]);
  verdict.check = small(cells[at + 11]);
  return verdict;
}
