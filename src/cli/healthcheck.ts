import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { parseArgs } from 'node:util';

// The image's HEALTHCHECK, as `node healthcheck.js PID`: it exits 0 if the daemon is ready. A container's arguments
// do not reach its health check, so they are read from the process that was given them.

const TIMEOUT_MILLIS = 3000;

const { values } = parseArgs({
  // Under `docker run --init`, the daemon's command follows a `--`.
  args: readFileSync(`/proc/${process.argv[2]}/cmdline`, 'utf8')
    .split('\0')
    .filter((arg) => arg !== '--'),
  options: {
    port: { type: 'string', short: 'p' },
    host: { type: 'string' },
  },
  strict: false,
});

const setting = (flag: string, variable: string): string =>
  String(values[flag] ?? process.env[variable] ?? '')
    .replace(/^=/, '')
    .trim();

const host = setting('host', 'HOST');
const request = {
  host: { '': '127.0.0.1', '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host,
  port: setting('port', 'PORT') || 8080,
  path: '/readyz',
  agent: false,
  // The certificate is for the service's name, and nothing secret is sent.
  rejectUnauthorized: false,
  signal: AbortSignal.timeout(TIMEOUT_MILLIS),
};

function finish(ready: boolean, message: string): void {
  console.log(message);
  process.exit(ready ? 0 : 1);
}

function ask(protocol: typeof http | typeof https): void {
  protocol
    .get(request, ({ statusCode }) => finish(statusCode === 200, `/readyz answered ${statusCode}.`))
    .on('error', ({ code, message }: NodeJS.ErrnoException) => {
      // A port that serves TLS hangs up on plain HTTP.
      if (protocol === http && code === 'ECONNRESET') ask(https);
      else finish(false, `/readyz did not answer: ${message}.`);
    });
}

ask(http);
