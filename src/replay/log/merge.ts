import type { RequestLine } from './requests.js';
import type { Skipped } from './skipped.js';

/** A line may be this many lines away from its place in time. */
const REORDER_LINES = 50_000;
/** A line that misses its place by no more than this is decided late, rather than skipped. */
const MAX_LATE_MILLIS = 1000;

export const OUT_OF_ORDER = 'too far out of order';

interface Log {
  readonly batches: AsyncIterator<RequestLine[]>;
  batch: RequestLine[];
  earliest: number;
}

/** Moves on to the next batch that is not empty. At the end, the batch is empty. */
async function advance(log: Log): Promise<void> {
  for (;;) {
    const { value, done } = await log.batches.next();
    log.batch = done ? [] : value;
    log.earliest = log.batch.reduce((least, { time }) => Math.min(least, time), Infinity);
    if (done || log.batch.length > 0) return;
  }
}

/**
 * The requests of all the logs in order of time; those of one time keep the order of their lines.
 * It holds back a number of lines, not a length of time, so one line with a wrong date holds up no other.
 */
export async function* inOrder(
  sources: readonly AsyncIterable<RequestLine[]>[],
  skipped: Skipped,
  reorderLines = REORDER_LINES,
): AsyncGenerator<RequestLine[]> {
  const logs = sources.map(
    (each): Log => ({ batches: each[Symbol.asyncIterator](), batch: [], earliest: 0 }),
  );
  for (const log of logs) await advance(log);
  const held: RequestLine[] = [];
  let clock = -Infinity;
  let sortAt = 2 * reorderLines;
  for (;;) {
    const log = logs.reduce((first, other) => (other.earliest < first.earliest ? other : first));
    if (log.batch.length === 0) break;
    for (const request of log.batch) {
      const { time, file, line } = request;
      if (time >= clock - MAX_LATE_MILLIS) {
        request.time = Math.max(time, clock);
        held.push(request);
      } else skipped.add(OUT_OF_ORDER, file, line, new Date(time).toISOString());
    }
    await advance(log);
    if (held.length < sortAt) continue;
    held.sort((a, b) => a.time - b.time);
    // Each other log may have given one batch that lies ahead of the rest.
    const ahead = logs.reduce((lines, { batch }) => lines + batch.length, 0);
    const ready = held.splice(0, Math.max(0, held.length - reorderLines - ahead));
    clock = ready.at(-1)?.time ?? clock;
    sortAt = held.length + reorderLines;
    yield ready;
  }
  yield held.sort((a, b) => a.time - b.time);
}
