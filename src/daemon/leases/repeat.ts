/**
 * Runs a step now, and again each time `gapMillis` after it ends; one that fails is simply tried again. Returns the
 * way to stop, which waits for a step in progress.
 */
export function repeat(gapMillis: number, step: () => Promise<unknown>): () => Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  let running: Promise<void>;
  const later = (): void => {
    timer = setTimeout(run, gapMillis).unref();
  };
  const run = (): void => {
    running = step().then(later, later);
  };
  run();
  return async () => {
    clearTimeout(timer);
    await running;
    clearTimeout(timer);
  };
}
