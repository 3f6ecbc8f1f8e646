import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Does work on the store again and again, and returns the way to stop. A round that fails is followed by the next,
 * as the store logs its own faults.
 */
export function repeat(
  pauseMillis: number,
  round: (stopping: AbortSignal) => Promise<void>,
): () => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const running = (async () => {
    while (!signal.aborted) {
      await round(signal).catch(() => {});
      await sleep(pauseMillis, undefined, { signal }).catch(() => {});
    }
  })();
  return () => {
    stopping.abort();
    return running;
  };
}
