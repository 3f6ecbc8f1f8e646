import type { Answers, CallMessage, Requests, ResultMessage } from './batch.js';

// A port writes out the names of every object's fields, so calls and results cross it as flat lists of their values.

export type FlatRequests = Omit<Requests, 'calls'> & { readonly calls: unknown[] };
export type FlatAnswers = Omit<Answers, 'results'> & { readonly results: unknown[] };

export function flattenRequests({ keys, takes, options, calls: all }: Requests): FlatRequests {
  const calls: unknown[] = [];
  for (const { id, after, operation, name, args } of all) calls.push(id, after, operation, name, args);
  return { keys, takes, options, calls };
}

export function requestsFrom({ keys, takes, options, calls: flat }: FlatRequests): Requests {
  const calls: CallMessage[] = [];
  for (let at = 0; at < flat.length; )
    calls.push({
      id: flat[at++],
      after: flat[at++],
      operation: flat[at++],
      name: flat[at++],
      args: flat[at++],
    } as CallMessage);
  return { keys, takes, options, calls };
}

export function flattenAnswers({ verdicts, details, results: all }: Answers): FlatAnswers {
  const results: unknown[] = [];
  for (const { id, value, failure } of all) results.push(id, value, failure);
  return { verdicts, details, results };
}

export function answersFrom({ verdicts, details, results: flat }: FlatAnswers): Answers {
  const results: ResultMessage[] = [];
  for (let at = 0; at < flat.length; )
    results.push({ id: flat[at++], value: flat[at++], failure: flat[at++] } as ResultMessage);
  return { verdicts, details, results };
}
