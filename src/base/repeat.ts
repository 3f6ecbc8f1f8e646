import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Runs a round now, and again each time `gapMillis` after it ends; one that fails is simply followed by the next.
 * Returns the way to stop, which waits for a round in progress.
 */
export function repeat(
  gapMillis: number,
  round: (stopping: AbortSignal) => Promise<unknown>,
): () => Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const running = (async () => {
    while (!signal.aborted) {
      await round(signal).catch(() => {});
      await sleep(gapMillis, undefined, { signal, ref: false }).catch(() => {});
    }
  })();
  return () => {
    stopping.abort();
    return running;
  };
}
