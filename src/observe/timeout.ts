/** How long a scrape or a status call waits for any one of its sources. */
const TIMEOUT_MILLIS = 2000;

/** The result, or undefined if it fails or is late: a scrape must still answer when one of its sources does not. */
export function resultInTime<T>(ask: () => Promise<T>): Promise<T | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, TIMEOUT_MILLIS, undefined);
    ask()
      .then(resolve, () => resolve(undefined))
      .finally(() => clearTimeout(timer));
  });
}
