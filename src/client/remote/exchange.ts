import http from 'node:http';
import https from 'node:https';
import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { messageOf } from '../../base/failure.js';
import { invalid, outage } from '../errors.js';

const MAX_ANSWER_BYTES = 4 * 1024 * 1024;

export interface Call {
  readonly method: 'GET' | 'POST' | 'DELETE';
  readonly path: string;
  readonly headers?: Record<string, string>;
  readonly body?: string;
  /** How long the daemon may keep the call in a queue, on top of the timeout. */
  readonly waitMillis?: number;
  readonly signal?: AbortSignal;
}

export interface Answer {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  readonly text: string;
}

export interface Destination {
  readonly url: URL;
  readonly agent: http.Agent;
  readonly headers: Record<string, string>;
}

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
    const deadline = performance.now() + answerMillis;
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
      request.destroy();
      reject(error);
    };
    const abort = (): void => fail(signal?.reason);
    const broken = (cause: Error): void =>
      fail(
        sent
          ? outage(
              'disconnected',
              `The connection to ${origin} broke before the answer: ${cause.message}.`,
              cause,
            )
          : outage('unreachable', `Cannot connect to ${origin}: ${cause.message || 'refused'}.`, cause),
      );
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

    after(connectMillis, () => sent || broken(new Error('no connection in time')));
    signal?.addEventListener('abort', abort);
    request.on('error', broken).on('socket', (socket) => {
      if (request.reusedSocket) send();
      else socket.once(protocol === 'https:' ? 'secureConnect' : 'connect', send);
    });
    request.on('response', (response) => {
      const chunks: Buffer[] = [];
      let length = 0;
      response.on('error', broken).on('data', (chunk: Buffer) => {
        chunks.push(chunk);
        length += chunk.length;
        if (length > MAX_ANSWER_BYTES) fail(outage('bad_answer', `${origin} sent over 4 MiB; is it Weir?`));
      });
      response.on('end', () => {
        finish();
        const { statusCode: status = 0, headers } = response;
        resolve({ status, headers, text: Buffer.concat(chunks).toString() });
      });
    });
  });
}
