import type { LoggedRequest, RequestOptions } from './requests.js';
import type { SkippedLines } from './skipped.js';
import type { DateOrder } from './times.js';

export interface ReadOptions extends RequestOptions {
  readonly timeZone?: string;
  readonly dateOrder?: DateOrder;
  readonly encoding?: string;
}

/** What the logs held besides requests. */
export interface Leftovers {
  readonly skipped: SkippedLines[];
  readonly warnings: string[];
}

/** Requests as two plain lists, which cross between threads many times as fast as objects. */
export interface PackedRequests {
  /** They arrive as strings of their own, which are quicker to look up than slices of one. */
  readonly keys: string[];
  /** For each request: its time, cost, `wasRefused`, units, and the number of its keys. */
  readonly numbers: Float64Array;
}

/** The calls of the thread that reads. */
export interface LogThread {
  open(paths: readonly string[], options: ReadOptions): void;
  /** The next requests in order of time; none at the end. */
  next(): Promise<{ requests: PackedRequests | undefined; bytesRead: number }>;
  leftovers(): Leftovers;
}

export function pack(requests: readonly LoggedRequest[]): PackedRequests {
  const numbers: number[] = [];
  const allKeys: string[] = [];
  for (const { time, cost, wasRefused, units, keys } of requests) {
    numbers.push(time, cost, wasRefused ? 1 : 0);
    if (units !== undefined) for (const [, amount] of units) numbers.push(amount);
    numbers.push(keys.length);
    for (const key of keys) allKeys.push(key);
  }
  return { keys: allKeys, numbers: new Float64Array(numbers) };
}

/** `unitNames` are those that every request has, in their order. */
export function unpack(
  { keys: allKeys, numbers }: PackedRequests,
  unitNames: readonly string[],
  each: (request: LoggedRequest) => void,
): void {
  for (let at = 0, keyAt = 0; at < numbers.length; ) {
    const time = numbers[at++];
    const cost = numbers[at++] | 0;
    const wasRefused = numbers[at++] === 1;
    const units =
      unitNames.length === 0 ? undefined : unitNames.map((unit) => [unit, numbers[at++]] as const);
    const count = numbers[at++] | 0;
    const keys = count === 1 ? [allKeys[keyAt]] : allKeys.slice(keyAt, keyAt + count);
    keyAt += count;
    each({ time, keys, cost, units, wasRefused });
  }
}
