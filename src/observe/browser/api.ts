const TOKEN_ITEM = 'weir-token';
const TIMEOUT_MILLIS = 5000;

/** A call that did not succeed. Its status is 0 if there was no answer at all. */
export class CallFailed extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The tab's storage lets the token outlive a reload. A browser may deny it, and the page works without. */
function withStorage<T>(act: (storage: Storage) => T): T | null {
  try {
    return act(sessionStorage);
  } catch {
    return null;
  }
}

let token = withStorage((storage) => storage.getItem(TOKEN_ITEM)) ?? '';

export const hasToken = (): boolean => token !== '';

export function useToken(next: string): void {
  token = next;
  withStorage((storage) => (next ? storage.setItem(TOKEN_ITEM, next) : storage.removeItem(TOKEN_ITEM)));
}

/** `path` is relative, so that the page also works behind a proxy's prefix. */
export async function call<T>(
  method: string,
  path: string,
  query: Record<string, string>,
  json?: object,
): Promise<T> {
  const parameters = String(new URLSearchParams(query));
  let response: Response;
  let body: { error?: { message?: string } };
  try {
    response = await fetch(parameters ? `${path}?${parameters}` : path, {
      method,
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(json && { 'Content-Type': 'application/json' }),
      },
      body: JSON.stringify(json),
      cache: 'no-store',
      signal: AbortSignal.timeout(TIMEOUT_MILLIS),
    });
    body = await response.json();
  } catch {
    throw new CallFailed(0, 'Weir does not answer.');
  }
  if (response.ok) return body as T;
  throw new CallFailed(response.status, body.error?.message ?? `Weir answered ${response.status}.`);
}

export const get = <T>(path: string, query: Record<string, string> = {}): Promise<T> =>
  call('GET', path, query);
