import { CORES, loadOn, program, type Server, scratchFile } from './processes.js';

export const CONNECTIONS = 64;
export const KEYS = 10_000;

export interface Load {
  readonly perSecond: number;
  readonly requests: number;
  /** Answers that were not 2xx. */
  readonly refused: number;
  readonly p99Millis: number;
}

/** Lua for wrk that asks for `key-0` to `key-(count-1)`, in an order that is no help to a cache. */
export function overKeys(count: number): string {
  return `local i = 0
function request()
  i = (i + 7919) % ${count}
  return "GET /rate/key-" .. i .. " HTTP/1.1\\r\\nHost: localhost\\r\\n\\r\\n"
end`;
}

/** Lua for wrk that sends these requests in turn. */
export function inTurn(
  requests: readonly { path: string; body?: string; headers?: Record<string, string> }[],
): string {
  const texts = requests.map(({ path, body = '', headers = {} }) => {
    const fields = Object.entries({ Host: 'localhost', ...headers, 'Content-Length': body.length }).map(
      (field) => field.join(': '),
    );
    return JSON.stringify(`POST ${path} HTTP/1.1\r\n${fields.join('\r\n')}\r\n\r\n${body}`);
  });
  return `local requests, i = {${texts.join(',\n')}}, 0
function request()
  i = i % #requests + 1
  return requests[i]
end`;
}

const REPORT = `
function done(summary, latency)
  local e = summary.errors
  print("result", summary.requests, summary.duration, e.status, e.connect + e.read + e.write + e.timeout, latency:percentile(99))
end`;

export async function wrk(
  { url }: Server,
  lua: string,
  seconds: number,
  connections = CONNECTIONS,
): Promise<Load> {
  const script = scratchFile('load.lua', lua + REPORT);
  const ran = await loadOn(CORES.load, [
    program('wrk'),
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout=10s',
    '-s',
    script,
    url,
  ]);
  const [requests, micros, refused, errors, p99] = ran.output
    .split('result')[1]
    .trim()
    .split(/\s+/)
    .map(Number);
  check(errors === 0, `${errors} requests got no answer`);
  return { perSecond: requests / (ran.seconds ?? micros / 1e6), requests, refused, p99Millis: p99 / 1000 };
}

/** Takes one from each of `key-0` to `key-(count-1)`. */
export async function fillKeys({ url }: Server, count: number): Promise<void> {
  for (let from = 0; from < count; from += 1000) {
    const items = Array.from({ length: Math.min(1000, count - from) }, (_, index) => ({
      key: `key-${from + index}`,
    }));
    const answer = await (
      await fetch(`${url}/v1/batch`, { method: 'POST', body: JSON.stringify(items) })
    ).text();
    check(
      answer.split('"allowed":true').length - 1 === items.length,
      `a new key was refused: ${answer.slice(0, 200)}`,
    );
  }
}

/** The units that a Weir instance has counted, over all its keys. */
export async function countedBy({ url }: Server): Promise<number> {
  const { Instances } = (await (await fetch(`${url}/debug`)).json()) as {
    Instances: Record<string, { NumApprovedThisWindow: number }>;
  };
  return Object.values(Instances).reduce((sum, key) => sum + key.NumApprovedThisWindow, 0);
}

/** A speed means nothing if the answers were wrong. */
export function check(holds: boolean, otherwise: string): void {
  if (!holds) throw new Error(`Wrong answers: ${otherwise}`);
}

/** Runs load on Weir, and checks that it counted what it granted, give or take what was in flight at the end. */
export async function countedLoad<L extends Pick<Load, 'requests' | 'refused'>>(
  weir: Server,
  unitsPerRequest: number,
  run: () => Promise<L>,
  inFlight = CONNECTIONS,
): Promise<L> {
  const before = await countedBy(weir);
  const load = await run();
  const extra = ((await countedBy(weir)) - before) / unitsPerRequest - (load.requests - load.refused);
  check(extra >= 0 && extra <= inFlight, `Weir counted ${extra} more requests than it granted`);
  return load;
}
