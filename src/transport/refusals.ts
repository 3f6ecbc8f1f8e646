import { failureAnswer, type HttpAnswer } from '../api/responses.js';
import { Failure, type FailureKind } from '../base/failure.js';

// What the transport answers by itself, to requests that reach no route.

function answer(status: number, kind: FailureKind, message: string, plain = false): HttpAnswer {
  return { ...failureAnswer(new Failure(kind, message), plain), status };
}

/** The last answer on an HTTP/1.1 connection. */
const closing = ({ status, headers, body }: HttpAnswer): HttpAnswer => ({
  status,
  headers: [...headers, 'Connection', 'close'],
  body,
});

const refusal: typeof answer = (...parts) => closing(answer(...parts));

export const isLast = ({ headers }: HttpAnswer): boolean => headers.at(-1) === 'close';

export const NO_HOST = refusal(400, 'invalid_argument', 'HTTP/1.1 needs a Host header; send one.');
export const TWO_HOSTS = answer(
  400,
  'invalid_argument',
  'The request has more than one Host header; send one.',
);
export const HEADERS_TOO_LARGE = answer(
  431,
  'too_large',
  'The URL and headers are larger than 16 KiB; send less.',
);
export const UNKNOWN_EXPECTATION = refusal(
  417,
  'invalid_argument',
  'Expect can only be 100-continue; leave it out.',
);

/** By the code of `node:http`'s error. */
const UNREADABLE: Record<string, HttpAnswer> = {
  HPE_HEADER_OVERFLOW: closing(HEADERS_TOO_LARGE),
  HPE_CHUNK_EXTENSIONS_OVERFLOW: refusal(
    413,
    'too_large',
    'The chunk extensions are too large; leave them out.',
  ),
  HPE_INVALID_URL: refusal(
    400,
    'invalid_argument',
    'The URL is not valid; percent-encode spaces and all that is not ASCII.',
  ),
  ERR_HTTP_REQUEST_TIMEOUT: refusal(
    408,
    'deadline_exceeded',
    'The request did not arrive within 30 seconds; send it faster.',
  ),
};

export function unreadable({ code = '', message }: NodeJS.ErrnoException): HttpAnswer {
  return (
    UNREADABLE[code] ?? refusal(400, 'invalid_argument', `The request is not valid HTTP/1.1 (${message}).`)
  );
}

const CROWDED = 'Too many connections are open; retry later, or raise --max-connections.';
const CROWDED_PLAIN = refusal(503, 'unavailable', CROWDED, true);
const CROWDED_JSON = refusal(503, 'unavailable', CROWDED);
const ALIVE: HttpAnswer = { status: 200, headers: ['Connection', 'close'], body: 'OK' };

/** The answer to a connection past the bound, by its first bytes. */
export function crowded(bytes: Buffer): HttpAnswer {
  const start = bytes.toString('latin1', 0, 16);
  // A liveness probe that failed here would turn an overload into a restart.
  if (/^GET \/healthz[ ?]/.test(start)) return ALIVE;
  return /^\w+ \/(rate|debug)[ /?]/.test(start) ? CROWDED_PLAIN : CROWDED_JSON;
}
