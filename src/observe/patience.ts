/** How long a scrape or a status call waits for any one of its sources. */
const PATIENCE_MILLIS = 2000;

/** The result, or undefined if it fails or is late: watching has to work best when something else does not. */
export function ifPrompt<T>(ask: () => Promise<T>): Promise<T | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MILLIS, undefined);
    ask()
      .then(resolve, () => resolve(undefined))
      .finally(() => clearTimeout(timer));
  });
}
