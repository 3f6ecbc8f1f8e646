import { join } from 'node:path';
import {
  CORES,
  freePort,
  ownProgram,
  program,
  ROOT,
  type Server,
  scratchFile,
  scratchPath,
  startServer,
} from './processes.js';

// Every server answers /rate/<key> with 200, or with 429 once the key has had `limit` requests in an hour.

export const HOUR = 3_600_000;
/** A limit that no run reaches. */
export const ROOMY = 1e9;

export const WEIR = join(ROOT, 'dist/cli/main.js');

export interface WeirOptions {
  readonly limit?: number;
  readonly flags?: readonly (string | number)[];
  readonly port?: number;
  readonly cores?: string;
  /** The program, with any options of its own. */
  readonly node?: readonly string[];
  /** Another build's entry point. */
  readonly main?: string;
}

export async function startWeir({
  limit = ROOMY,
  flags = [],
  cores = CORES.server,
  node = [process.execPath],
  main = WEIR,
  ...rest
}: WeirOptions = {}): Promise<Server> {
  const port = rest.port ?? (await freePort());
  const args = ['--host', '127.0.0.1', '-p', port, '-m', limit, '-w', HOUR, ...flags];
  return startServer([...node, main, ...args.map(String)], port, cores);
}

export async function startHaproxy(limit = ROOMY): Promise<Server> {
  const port = await freePort();
  const config = `global
  nbthread 1
  maxconn 1000
defaults
  mode http
  timeout client 60s
frontend limiter
  bind 127.0.0.1:${port}
  stick-table type string len 32 size 100k expire 1h store http_req_rate(1h)
  http-request track-sc0 path
  http-request return status 429 if { sc_http_req_rate(0) gt ${limit} }
  http-request return status 200 content-type text/plain string ok
`;
  return startServer([program('haproxy'), '-db', '-f', scratchFile('haproxy.cfg', config)], port);
}

/** Its slowest rate is one a minute, which serves for a limit of 1 in a run that is shorter. */
export async function startNginx(limit = ROOMY): Promise<Server> {
  const port = await freePort();
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${scratchPath(kind)};`,
  );
  const config = `daemon off; master_process off; pid ${scratchPath('nginx.pid')}; error_log stderr crit;
events {}
http {
  ${paths.join(' ')}
  access_log off; keepalive_requests 1000000000; limit_req_status 429;
  limit_req_zone $uri zone=keys:32m rate=${limit === 1 ? '1r/m' : '1000000r/s'};
  server {
    listen 127.0.0.1:${port};
    location / { limit_req zone=keys ${limit === 1 ? '' : 'burst=1000000 nodelay'}; empty_gif; }
  }
}`;
  return startServer([program('nginx'), '-e', 'stderr', '-c', scratchFile('nginx.conf', config)], port);
}

export async function startRedis(flags: readonly string[] = []): Promise<Server> {
  const port = await freePort();
  return startServer(
    [program('redis-server'), '--bind', '127.0.0.1', '--port', String(port), '--save', '', ...flags],
    port,
  );
}

/** rate-limiter-flexible behind `node:http`. Redis shares the server's core, as Weir's worker does. */
export async function startFlexibleOnRedis(limit = ROOMY): Promise<Server> {
  const [redis, port] = [await startRedis(), await freePort()];
  return startServer(ownProgram('flexible-server', port, limit, redis.port), port);
}
