import http from 'node:http';
import https from 'node:https';
import { Failure } from '../base/failure.js';
import { WeirError } from '../client/errors.js';
import { type Answer, type Call, exchange } from '../client/remote/exchange.js';
import { fileSource } from '../config/source.js';
import type { ValuesOf } from '../daemon/flags/flag.js';
import type { SERVER_FLAGS } from './server-flags.js';

const CONNECT_MILLIS = 3000;
const ANSWER_MILLIS = 10_000;

const causeOf = ({ cause }: WeirError): string => (cause as NodeJS.ErrnoException | undefined)?.code ?? '';

/** A server that serves TLS hangs up on plain HTTP, and one that does not fails the handshake. */
export function explainOutage(error: WeirError, servers: readonly string[]): string {
  const { code, message } = error;
  if (code === 'disconnected' && servers.some((url) => url.startsWith('http:')))
    return `${message} If it serves TLS, write --server with https://.`;
  if (
    code === 'unreachable' &&
    /^(ERR_SSL_WRONG_VERSION_NUMBER|ERR_SSL_PACKET_LENGTH_TOO_LONG|EPROTO|ECONNRESET)$/.test(causeOf(error))
  )
    return `${message} If it does not serve TLS, write --server with http://.`;
  return message;
}

function describeOutage(error: WeirError, servers: readonly string[]): string {
  const where = servers.join(' or ');
  if (error.code === 'timeout') return `Weir at ${where} did not answer in time.`;
  if (error.code !== 'unreachable') return explainOutage(error, servers);
  if (/CERT|SIGNATURE/.test(causeOf(error))) return `${error.message} To trust it, give --tls-ca-file.`;
  if (/SSL|EPROTO|ECONNRESET/.test(causeOf(error)))
    return explainOutage(error, servers).replace(/\s*\n\s*/g, '');
  return `Cannot reach Weir at ${where}; check that it is running, or give its address with --server.`;
}

function jsonOf(text: string): { error?: { message?: string } } | undefined {
  try {
    const value = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The key goes in the query, as a proxy may rewrite a path. */
export const keyPath = (key: string, rest = ''): string =>
  `/v1/keys/-${rest}?${new URLSearchParams({ key })}`;

/** A running daemon, as the commands call it. Every fault is a `Failure` with one sentence for a person. */
export class Server {
  /** The instance that answered last. */
  url: string;
  private readonly options: ValuesOf<typeof SERVER_FLAGS>;

  constructor(options: ValuesOf<typeof SERVER_FLAGS>) {
    this.options = options;
    this.url = options.server[0];
  }

  /** The JSON of a success, or of a 429. An answer without the `expected` field is from some other server. */
  async call<T>(
    expected: keyof T & string,
    method: Call['method'],
    path: string,
    body?: object,
    waitMillis = 0,
  ): Promise<T> {
    const headers = body && { 'content-type': 'application/json' };
    const { status, text } = await this.send({
      method,
      path,
      headers,
      body: JSON.stringify(body),
      waitMillis,
    });
    const json = jsonOf(text);
    const message = json?.error?.message;
    if (json && expected in json && (status < 300 || status === 429)) return json as T;
    if (status === 401) {
      const fault = this.options.authToken ? 'does not know this token' : 'needs a token';
      throw new Failure('unauthenticated', `Weir ${fault}; set AUTH_TOKEN to one of its tokens.`);
    }
    if (status === 403 && message?.includes('Bearer'))
      throw new Failure(
        'forbidden',
        "This is for admins; set AUTH_TOKEN to one of the daemon's ADMIN_TOKENS.",
      );
    if (status === 404 && message !== undefined && /route/i.test(message))
      throw new Failure('unsupported', `The daemon at ${this.url} is too old for this command; upgrade it.`);
    const kind = status === 403 ? 'forbidden' : status === 404 ? 'not_found' : 'unavailable';
    throw new Failure(
      kind,
      message ?? `${this.url} answered ${status}, but not as Weir would; check --server.`,
    );
  }

  /** It tries the next instance only when the last cannot have seen the call. */
  private async send(call: Call): Promise<Answer> {
    const { server, authToken, tlsCaFile } = this.options;
    const ca = tlsCaFile === undefined ? undefined : await fileSource(tlsCaFile).read();
    const headers: Record<string, string> = authToken ? { authorization: `Bearer ${authToken}` } : {};
    for (const [place, address] of server.entries()) {
      const url = new URL(address);
      const agent = url.protocol === 'https:' ? new https.Agent({ ca }) : new http.Agent();
      this.url = address;
      try {
        return await exchange(
          { url, agent, headers },
          call,
          CONNECT_MILLIS,
          ANSWER_MILLIS + (call.waitMillis ?? 0),
        );
      } catch (error) {
        if (!(error instanceof WeirError)) throw error;
        if (error.code === 'unreachable' && place < server.length - 1) continue;
        throw new Failure(
          'unavailable',
          describeOutage(error, error.code === 'unreachable' ? server : [address]),
        );
      }
    }
    throw new Failure('invalid_argument', '--server is empty; give HOST:PORT.');
  }
}
