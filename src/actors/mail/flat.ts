import type { TakeOptions } from '../../limits/verdict.js';
import type { Answers, CallMessage, Requests, ResultMessage } from './batch.js';
import type { Details } from './details.js';

// A port writes out the names of every object's fields, and is slow with typed arrays. So a batch crosses it as one
// flat list of values, with its numbers in a bare buffer. A batch's typed array always has its buffer to itself.

export type FlatRequests = [
  keys: string,
  takes: ArrayBufferLike,
  options: TakeOptions[] | undefined,
  ...calls: unknown[],
];
export type FlatAnswers = [verdicts: ArrayBufferLike, details: Details | undefined, ...results: unknown[]];

export function flattenRequests({ keys, takes, options, calls }: Requests): FlatRequests {
  const flat: FlatRequests = [keys, takes.buffer, options];
  for (const { id, after, operation, name, args } of calls) flat.push(id, after, operation, name, args);
  return flat;
}

export function requestsFrom(flat: FlatRequests): Requests {
  const calls: CallMessage[] = [];
  for (let at = 3; at < flat.length; )
    calls.push({
      id: flat[at++],
      after: flat[at++],
      operation: flat[at++],
      name: flat[at++],
      args: flat[at++],
    } as CallMessage);
  return { keys: flat[0], takes: new Float64Array(flat[1]), options: flat[2], calls };
}

export function flattenAnswers({ verdicts, details, results }: Answers): FlatAnswers {
  const flat: FlatAnswers = [verdicts.buffer, details];
  for (const { id, value, failure } of results) flat.push(id, value, failure);
  return flat;
}

export function answersFrom(flat: FlatAnswers): Answers {
  const results: ResultMessage[] = [];
  for (let at = 2; at < flat.length; )
    results.push({ id: flat[at++], value: flat[at++], failure: flat[at++] } as ResultMessage);
  return { verdicts: new Float64Array(flat[0]), details: flat[1], results };
}
