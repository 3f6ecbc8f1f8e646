/** A function of the request: Hono's context, or the request of Express, Fastify or `node:http`. */
// Declared as a method, so that it may name a narrower type of request where that cannot be inferred.
export type FromRequest<R, T> = { read(request: R): T | Promise<T> }['read'];

/** A request, whatever framework it came through. */
export interface Incoming<R> {
  /** The framework's own object, for the user's functions. */
  readonly request: R;
  /** The address at the other end of the connection, if there is one. */
  readonly peer: string | undefined;
  /** `name` is in lower case. */
  header(name: string): string | undefined;
  /** The status of the response, once one has been sent. */
  status(): number | undefined;
  /** Calls back once the response has ended or the caller has left: at once, if that has happened. */
  onEnd(act: () => void): void;
}

/** What to do with a request: let it in or, with `refusal`, answer it. Either way the headers go on the response. */
export interface Admission {
  /** Name, value, name, value. */
  readonly headers: readonly string[];
  readonly refusal?: { readonly status: number; readonly code: string; readonly message: string };
}

export type Guard<R> = (incoming: Incoming<R>) => Promise<Admission>;

export function bodyOf({ code, message }: NonNullable<Admission['refusal']>): string {
  return JSON.stringify({ error: { code, message } });
}

/** Tells any number of listeners, early or late, that a response is over. */
export class Ending {
  over = false;
  private readonly listeners: (() => void)[] = [];

  readonly listen = (act: () => void): void => {
    if (this.over) act();
    else this.listeners.push(act);
  };

  readonly end = (): void => {
    this.over = true;
    for (const act of this.listeners.splice(0)) act();
  };
}
