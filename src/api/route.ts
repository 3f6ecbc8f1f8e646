import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import type { z } from 'zod';
import type { AccessLevel, Caller } from './access.js';
import type { UnknownFields } from './input.js';

export interface Env {
  Bindings: HttpBindings;
}

export interface RouteRequest<Query, Body> {
  /** Percent-decoded. */
  readonly params: Record<string, string>;
  readonly query: Query;
  readonly body: Body;
  readonly caller: Caller;
  readonly c: Context<Env>;
}

export interface DescribedAnswer {
  readonly description: string;
  /** Its JSON, or null if it has no body. Unless said, a status from 400 on has the body of a failure. */
  readonly schema?: z.ZodType | null;
}

export interface DescribedHeader {
  readonly description: string;
  readonly required?: boolean;
}

/** A route as data, so that access, validation and the API's description all come from one place. */
export interface Route<
  Q extends z.ZodType = z.ZodType,
  B extends z.ZodType = z.ZodType,
  R extends z.ZodType = z.ZodType,
> {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'ALL';
  /** In Hono's form: `/v1/keys/:key`. */
  readonly path: string;
  readonly summary: string;
  readonly access: AccessLevel;
  /** For an admin call that is open to users in some cases: any user reaches the handler, which checks for itself. */
  readonly checksAdmin?: boolean;
  readonly query?: Q;
  /** A JSON body. */
  readonly body?: B;
  /** The handler gets the body's bytes, and `body` only describes them. */
  readonly rawBody?: boolean;
  /** For the body; `refuse` unless said. */
  readonly unknownFields?: UnknownFields;
  /** Refuses a query parameter or a body that it does not read. Other routes warn of them. */
  readonly strict?: boolean;
  /** The JSON of a success. Without it, the handler makes its own `Response`. */
  readonly response?: R;
  /** Of a success; 200 unless said. */
  readonly status?: number;
  /** Failures are a plain sentence, as GoCC's clients expect, not JSON. */
  readonly plainErrors?: boolean;
  /** The handler is shared with another lane, so it checks access, reads its input and logs by itself. */
  readonly selfContained?: boolean;
  /** A status that reports a state and no fault, and so gets no line in the log. */
  readonly unlogged?: number;
  /** For the API's description: what a status means, by status. Failures need no mention. */
  readonly answers?: Readonly<Record<number, string | DescribedAnswer>>;
  /** For the API's description: the request headers that it reads, with their meanings. */
  readonly headers?: Readonly<Record<string, string | DescribedHeader>>;
  /** For the API's description: the headers of its success and of its 429, with their meanings. */
  readonly responseHeaders?: Readonly<Record<string, string>>;
  /** For the API's description: the type of a success that is not JSON; `text/plain` unless said. */
  readonly contentType?: string;
  /** Left out of the API's description. */
  readonly unlisted?: boolean;
  /** Its own answer to a caller without a token, in place of the usual error. It must hold no data. */
  challenge?(caller: Caller): Promise<Response> | undefined;
  handle(request: RouteRequest<z.output<Q>, z.output<B>>): Answer<R> | Promise<Answer<R>>;
}

type Answer<R extends z.ZodType> = z.input<R> | Response;

/** Ties the handler's types to the schemas. */
export function route<Q extends z.ZodType, B extends z.ZodType, R extends z.ZodType>(
  definition: Route<Q, B, R>,
): Route {
  return definition as Route;
}
