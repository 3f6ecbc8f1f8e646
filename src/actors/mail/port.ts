import type { MessagePort } from 'node:worker_threads';
import type { TakeOptions } from '../../limits/verdict.js';
import {
  type Answers,
  BATCH_TAKES,
  type CallMessage,
  type Requests,
  type ResultMessage,
  TAKE_CELLS,
  VERDICT_CELLS,
} from './batch.js';
import type { Details } from './details.js';
import { type SentCells, SharedCells } from './shared-cells.js';

// A port writes out the names of every object's fields, so a batch crosses it as one flat list of values. Each end's
// first message is the shared memory for the numbers of its batches.

type FlatRequests = [takes: SentCells, keys: string, options: TakeOptions[] | undefined, ...calls: unknown[]];
type FlatAnswers = [verdicts: SentCells, details: Details | undefined, ...results: unknown[]];

/** Hands each batch that arrives to `receive`, and returns the memory for those that leave. */
function open<Flat extends FlatRequests | FlatAnswers>(
  port: MessagePort,
  cellsEach: number,
  receive: (flat: Flat, cells: Float64Array) => void,
): SharedCells {
  const ours = SharedCells.create(BATCH_TAKES * cellsEach);
  port.postMessage(ours.memory);
  let theirs: SharedCells;
  port.on('message', (flat: Flat | SharedArrayBuffer) => {
    if (!Array.isArray(flat)) {
      theirs = new SharedCells(flat);
      return;
    }
    try {
      receive(flat, theirs.get(flat[0]));
    } finally {
      theirs.free(flat[0]);
    }
  });
  return ours;
}

/** An I/O thread's end of the port to a worker. Returns the way to send. */
export function askOver(
  port: MessagePort,
  receive: (answers: Answers) => void,
): (requests: Requests) => void {
  const shared = open<FlatAnswers>(port, TAKE_CELLS, (flat, verdicts) => {
    const results: ResultMessage[] = [];
    for (let at = 2; at < flat.length; )
      results.push({ id: flat[at++], value: flat[at++], failure: flat[at++] } as ResultMessage);
    receive({ verdicts, details: flat[1], results });
  });
  return ({ keys, takes, options, calls }) => {
    const flat: FlatRequests = [shared.put(takes), keys, options];
    for (const { id, after, operation, name, args } of calls) flat.push(id, after, operation, name, args);
    port.postMessage(flat);
  };
}

/** The worker's end. Returns the way to answer. */
export function answerOver(
  port: MessagePort,
  receive: (requests: Requests) => void,
): (answers: Answers) => void {
  const shared = open<FlatRequests>(port, VERDICT_CELLS, (flat, takes) => {
    const calls: CallMessage[] = [];
    for (let at = 3; at < flat.length; )
      calls.push({
        id: flat[at++],
        after: flat[at++],
        operation: flat[at++],
        name: flat[at++],
        args: flat[at++],
      } as CallMessage);
    receive({ keys: flat[1], takes, options: flat[2], calls });
  });
  return ({ verdicts, details, results }) => {
    const flat: FlatAnswers = [shared.put(verdicts), details];
    for (const { id, value, failure } of results) flat.push(id, value, failure);
    port.postMessage(flat);
  };
}
