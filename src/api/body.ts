import { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Failure } from '../base/failure.js';
import type { Steps } from '../base/steps.js';

export const MAX_BODY_BYTES = 4 * 1024 * 1024;
/** The most objects and lists in a JSON body. Empty, each takes some twenty times its two bytes. */
export const MAX_BODY_OBJECTS = 50_000;
/** The most items in all the lists of a body or a message. The fullest batch has 170,000. */
export const MAX_LIST_ITEMS = 200_000;
const BODY_MILLIS = 30_000;
/** All the large bodies that one I/O thread is reading or answering may hold this much between them. */
const MAX_BUFFERED_BYTES = 64 * 1024 * 1024;
/** This much of every body is always let in, so that a flood of large ones does not shut out ordinary calls. */
export const SMALL_BODY_BYTES = 16 * 1024;
/** Bodies above this size are parsed one at a time, as each takes several times its size meanwhile. */
const HUGE_BODY_BYTES = 512 * 1024;
const SLICE_MILLIS = 2;

const TOO_LARGE = new Failure('too_large', 'The body is larger than 4 MiB; send it in parts.');
const TOO_SLOW = new Failure(
  'deadline_exceeded',
  'The body did not arrive within 30 seconds; send it faster.',
);
const CUT_SHORT = new Failure('invalid_argument', 'The request ended before its body did; send it again.');
const NO_ROOM = new Failure('unavailable', 'Too many large bodies are in progress; retry later.');

let buffered = 0;

/** Reads a whole body within the bounds on size and time. After a refusal, the rest is thrown away as it comes. */
export function readBody(
  stream: Readable,
  declaredLength: string | undefined,
  maxBytes = MAX_BODY_BYTES,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    let counted = 0;
    const finish = (failure?: Failure): void => {
      clearTimeout(timer);
      buffered -= counted;
      stream.off('data', collect).off('end', ended).off('close', cutShort).resume();
      if (failure) reject(failure);
      else resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
    };
    const cutShort = (): void => finish(CUT_SHORT);
    const ended = (): void => finish();
    const collect = (chunk: Buffer): void => {
      chunks.push(chunk);
      length += chunk.length;
      if (length <= SMALL_BODY_BYTES) return;
      counted += chunk.length;
      buffered += chunk.length;
      if (length > maxBytes) finish(TOO_LARGE);
      else if (buffered > MAX_BUFFERED_BYTES) finish(NO_ROOM);
    };
    // `node:http` times its own requests.
    const timer = stream instanceof IncomingMessage ? undefined : setTimeout(finish, BODY_MILLIS, TOO_SLOW);
    stream.on('data', collect).on('end', ended).on('close', cutShort);
    if (stream.readableEnded) ended();
    else if (stream.destroyed) cutShort();
    else if (Number(declaredLength) > maxBytes) finish(TOO_LARGE);
  });
}

/** Keeps a large body that has been read in the same account until `work` is done with it. */
export function holdBody<T>({ length }: { readonly length: number }, work: () => Promise<T>): Promise<T> {
  if (length <= SMALL_BODY_BYTES) return work();
  if (buffered + length > MAX_BUFFERED_BYTES) return Promise.reject(NO_ROOM);
  buffered += length;
  return (async () => work())().finally(() => {
    buffered -= length;
  });
}

let lastHuge: Promise<unknown> = Promise.resolve();

/** Runs the steps of parsing a body of this size, and lets the thread serve others every few milliseconds. */
export function inSlices<T>(bytes: number, steps: Steps<T>): Promise<T> {
  const run = async (): Promise<T> => {
    for (let until = performance.now() + SLICE_MILLIS, paused = false; ; ) {
      const step = steps.next();
      if (step.done && !paused) return step.value;
      if (!step.done && performance.now() < until) continue;
      await nextTurn();
      if (step.done) return step.value;
      until = performance.now() + SLICE_MILLIS;
      paused = true;
    }
  };
  if (bytes <= HUGE_BODY_BYTES) return run();
  const result = lastHuge.then(() => nextTurn()).then(run);
  lastHuge = Promise.allSettled([result]).then(() => undefined);
  return result;
}
