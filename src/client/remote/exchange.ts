import http, { type Agent, type IncomingHttpHeaders } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { messageOf } from '../../base/failure.js';
import { invalid, outage } from '../errors.js';

const MAX_ANSWER_BYTES = 4 * 1024 * 1024;
/** A connection that has been idle for longer may have been closed while this process was too busy to notice. */
const FRESH_MILLIS = 5;
const lastUsed = new WeakMap<Socket, number>();

/** The code for an idle connection that proved to be closed. Nothing was sent, so another can be tried. */
export const STALE = 'stale';

export interface Call {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  readonly path: string;
  readonly headers?: Record<string, string>;
  readonly body?: string;
  /** How long the daemon may keep the call in a queue, on top of the timeout. */
  readonly waitMillis?: number;
  readonly signal?: AbortSignal;
  /** How far the answer may pass the usual bound. */
  readonly extraBytes?: number;
  /** The instance to ask, if it must be the one that gave an earlier answer. */
  readonly to?: Destination;
}

export interface Answer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
  readonly from: Destination;
}

export interface Destination {
  readonly url: URL;
  readonly agent: Agent;
  readonly headers: Record<string, string>;
}

/** Proxies decode a path and tidy it, so a name with a slash, only dots or a control character may not arrive whole. */
export const fitsInPath = (name: string): boolean =>
  /^[\w:@.=+,~-]+$/.test(name) && !/^(\.\.?|-)$/.test(name);

function open({ url, agent, headers }: Destination, call: Call): http.ClientRequest {
  try {
    // The path is given apart from the URL, which would take the key `..` for a step up.
    return (url.protocol === 'https:' ? https : http).request(url, {
      agent,
      method: call.method,
      path: url.pathname.replace(/\/$/, '') + call.path,
      headers: { ...headers, ...call.headers },
    });
  } catch (error) {
    throw invalid(`${messageOf(error)}; a header takes printable Latin-1 text only.`);
  }
}

/**
 * One request to one instance. Nothing is written before the connection stands, so the code `unreachable` proves
 * that the daemon saw none of it.
 */
export function exchange(
  destination: Destination,
  call: Call,
  connectMillis: number,
  answerMillis: number,
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const { signal } = call;
    signal?.throwIfAborted();
    const { origin, protocol } = destination.url;
    const request = open(destination, call);
    let deadline = performance.now() + answerMillis;
    let sent = false;
    let over = false;
    let timer: NodeJS.Timeout | undefined;

    const finish = (): void => {
      over = true;
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
    const fail = (error: unknown): void => {
      if (over) return;
      finish();
      // A reset tells the daemon at once that nobody will read the answer, so that it undoes the call.
      if (sent && protocol === 'http:' && request.socket?.destroyed === false)
        request.socket.resetAndDestroy();
      request.destroy();
      reject(error);
    };
    const abort = (): void => fail(signal?.reason);
    const stale = (): void => fail(outage(STALE, `${origin} closed an idle connection.`));
    const broken = (cause: Error): void => {
      if (sent)
        fail(
          outage(
            'disconnected',
            `The connection to ${origin} broke before the answer: ${cause.message}.`,
            cause,
          ),
        );
      else if (request.reusedSocket) stale();
      else fail(outage('unreachable', `Cannot connect to ${origin}: ${cause.message || 'refused'}.`, cause));
    };
    // Timers run before sockets are read. If it was this process that stalled, what has arrived meanwhile still counts.
    const after = (millis: number, act: () => void): void => {
      clearTimeout(timer);
      if (millis <= MAX_TIMER_MILLIS) timer = setTimeout(() => setImmediate(act), millis);
    };
    const send = (): void => {
      if (over) return;
      sent = true;
      after(Math.max(1, deadline - performance.now()), () =>
        fail(
          outage('timeout', `${origin} did not answer in time; look at its load, or raise timeoutMillis.`),
        ),
      );
      request.end(call.body);
    };
    const reuse = (socket: Socket): void => {
      // The time that this process was busy is not the daemon's.
      deadline = performance.now() + answerMillis;
      if (socket.writable) send();
      else stale();
    };

    after(connectMillis, () => sent || request.reusedSocket || broken(new Error('no connection in time')));
    signal?.addEventListener('abort', abort);
    request.on('error', broken).on('socket', (socket) => {
      if (!request.reusedSocket) socket.once(protocol === 'https:' ? 'secureConnect' : 'connect', send);
      else if (performance.now() - (lastUsed.get(socket) ?? 0) < FRESH_MILLIS) reuse(socket);
      // Sockets are read between any two turns, wherever in the first one this is.
      else setImmediate(() => setImmediate(reuse, socket));
    });
    request.on('response', (response) => {
      // Some proxies say 408 as they close an idle connection.
      if (!sent && request.reusedSocket) stale();
      const { socket } = response;
      const chunks: Buffer[] = [];
      let length = 0;
      response.on('error', broken).on('data', (chunk: Buffer) => {
        chunks.push(chunk);
        length += chunk.length;
        if (length > MAX_ANSWER_BYTES + (call.extraBytes ?? 0))
          fail(outage('bad_answer', `${origin} sent over 4 MiB; is it Weir?`));
      });
      response.on('end', () => {
        finish();
        lastUsed.set(socket, performance.now());
        const { statusCode: status = 0, headers } = response;
        resolve({ status, headers, text: Buffer.concat(chunks).toString(), from: destination });
      });
    });
  });
}
