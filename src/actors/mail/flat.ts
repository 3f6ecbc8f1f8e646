import type { MessagePort } from 'node:worker_threads';
import type { TakeOptions } from '../../limits/verdict.js';
import type { Answers, CallMessage, Requests, ResultMessage } from './batch.js';
import type { Details } from './details.js';

// A port writes out the names of every object's fields, and is slow with typed arrays. So a batch crosses it as one
// flat list of values, with its numbers in a bare buffer. That buffer is copied, not transferred: once a thread has
// transferred one, V8 checks for that at every use of any typed array there, which costs more than the copies.

export type FlatRequests = [
  keys: string,
  takes: ArrayBufferLike,
  options: TakeOptions[] | undefined,
  ...calls: unknown[],
];
export type FlatAnswers = [verdicts: ArrayBufferLike, details: Details | undefined, ...results: unknown[]];

export function postRequests(port: MessagePort, { keys, takes, options, calls }: Requests): void {
  const flat: FlatRequests = [keys, takes.buffer, options];
  for (const { id, after, operation, name, args } of calls) flat.push(id, after, operation, name, args);
  port.postMessage(flat);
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

export function postAnswers(port: MessagePort, { verdicts, details, results }: Answers): void {
  const flat: FlatAnswers = [verdicts.buffer, details];
  for (const { id, value, failure } of results) flat.push(id, value, failure);
  port.postMessage(flat);
}

export function answersFrom(flat: FlatAnswers): Answers {
  const results: ResultMessage[] = [];
  for (let at = 2; at < flat.length; )
    results.push({ id: flat[at++], value: flat[at++], failure: flat[at++] } as ResultMessage);
  return { verdicts: new Float64Array(flat[0]), details: flat[1], results };
}
