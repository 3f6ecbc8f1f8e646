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

/** Requests as one string and one array, which cross between threads many times as fast as objects. */
export interface PackedRequests {
  readonly keys: string;
  /** For each request: its time, cost, `wasRefused`, units, the number of its keys, and the length of each. */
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
  let text = '';
  for (const { time, cost, wasRefused, units, keys } of requests) {
    numbers.push(time, cost, wasRefused ? 1 : 0);
    if (units !== undefined) for (const [, amount] of units) numbers.push(amount);
    numbers.push(keys.length);
    for (const key of keys) {
      numbers.push(key.length);
      text += key;
    }
  }
  return { keys: text, numbers: new Float64Array(numbers) };
}

/** `unitNames` are those that every request has, in their order. */
export function unpack(
  { keys: text, numbers }: PackedRequests,
  unitNames: readonly string[],
  each: (request: LoggedRequest) => void,
): void {
  for (let at = 0, textAt = 0; at < numbers.length; ) {
    const time = numbers[at++];
    const cost = numbers[at++] | 0;
    const wasRefused = numbers[at++] === 1;
    const units =
      unitNames.length === 0 ? undefined : unitNames.map((unit) => [unit, numbers[at++]] as const);
    const keys = new Array<string>(numbers[at++] | 0);
    for (let place = 0; place < keys.length; place++) {
      const start = textAt;
      textAt += numbers[at++] | 0;
      keys[place] = text.slice(start, textAt);
    }
    each({ time, keys, cost, units, wasRefused });
  }
}
