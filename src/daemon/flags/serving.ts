import { MAX_TOKEN_LENGTH } from '../../api/access.js';
import type { LogLevel } from '../../base/log.js';
import { LOG_FORMATS } from '../../observe/logger.js';
import { choiceFlag, type Flag, listFlag, switchFlag, textFlag, wholeFlag } from './flag.js';

export const SERVING_FLAGS = {
  port: wholeFlag('the port for every protocol; 0 picks one and logs it', 8080, 0, 65_535, { short: 'p' }),
  host: textFlag('the address to listen on', { fallbackHelp: 'all' }),
  serverType: choiceFlag(
    'echo serves only HTTP/1.1, more slowly; the others serve HTTP/2 and gRPC too',
    ['echo-http2', 'fast', 'echo'],
    'echo-http2',
    {
      short: 's',
    },
  ),
  ioThreads: wholeFlag('threads that serve connections; above 1 needs Node 22.12 or later', 1, 1, 64),
  maxConnections: wholeFlag('open connections', 65_536, 1, 10_000_000),
  shutdownGraceMillis: wholeFlag('how long new work is still served after SIGTERM', 1000, 0, 600_000),
};

const LEVELS: readonly LogLevel[] = ['debug', 'info', 'warn', 'error'];

const logLevel: Flag<LogLevel> = {
  ...choiceFlag('the least level that is logged; also as a number from 0', LEVELS, 'info'),
  parse: (text) =>
    /^\d+$/.test(text)
      ? (LEVELS[Number(text)] ?? 'error')
      : LEVELS.find((level) => level === text.toLowerCase()),
};

export const LOG_FLAGS = {
  logFormat: choiceFlag('the form of log lines', LOG_FORMATS, 'json', { short: 'l' }),
  logLevel,
  logIncludesSource: switchFlag('put the source file and line in each log line', true),
  log2xx: switchFlag('log answers below 400', false),
  log4xx: switchFlag('log 4xx answers, and waiters that leave as 499', false),
  log5xx: switchFlag('log 5xx answers', true),
};

const tokens = (help: string): Flag<string[]> =>
  listFlag(
    help,
    `tokens of up to ${MAX_TOKEN_LENGTH} ASCII characters without spaces, separated by commas`,
    (token) => (/^[\x21-\x7e]+$/.test(token) && token.length <= MAX_TOKEN_LENGTH ? token : undefined),
    { secret: true },
  );

export const ACCESS_FLAGS = {
  authEnabled: switchFlag('require a bearer token on all but the health routes', false),
  authTokens: tokens('bearer tokens for ordinary calls'),
  adminTokens: tokens('bearer tokens for admin calls'),
  openAdmin: switchFlag('with no tokens set, answer admin calls from anywhere', false),
  tlsCertFile: textFlag('a PEM certificate chain: serve TLS'),
  tlsKeyFile: textFlag("the certificate's PEM key"),
  tlsCaFile: textFlag('the PEM authorities that https:// peers are verified against', {
    fallbackHelp: "Node's own",
  }),
};
