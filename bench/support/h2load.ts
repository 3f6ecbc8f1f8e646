import { readFileSync } from 'node:fs';
import { check, KEYS, type Load } from './load.js';
import { CORES, loadOn, program, type Server, scratchFile, scratchPath } from './processes.js';

const [CONNECTIONS, STREAMS] = [16, 32];
/** Of h2load's runs at full speed. */
export const IN_FLIGHT = CONNECTIONS * STREAMS;

type Speed = Omit<Load, 'p99Millis'>;

function overKeys({ url }: Server): string[] {
  const urls = Array.from({ length: KEYS }, (_, index) => `${url}/rate/key-${(index * 7919) % KEYS}`);
  return ['-i', scratchFile('urls', urls.join('\n'))];
}

/** All must be answered with a 200. */
async function h2load(args: (string | number)[], cores = CORES.load): Promise<Speed & { bodyBytes: number }> {
  const { output, seconds } = await loadOn(cores, [program('h2load'), ...args.map(String)]);
  check(
    / 0 failed, 0 errored/.test(output) && / 0 4xx, 0 5xx/.test(output),
    `h2load saw failures:\n${output}`,
  );
  const figure = (pattern: RegExp): number => Number(pattern.exec(output)?.[1]);
  const requests = figure(/(\d+) succeeded/);
  const perSecond = seconds === undefined ? figure(/([\d.]+) req\/s/) : requests / seconds;
  return { perSecond, requests, refused: 0, bodyBytes: figure(/\((\d+)\) data/) };
}

const atFullSpeed = (seconds: number): string[] => [`-c${CONNECTIONS}`, `-m${STREAMS}`, `-D${seconds}`];

/** `/rate` over h2c, on 10,000 keys. */
export const h2cRates = (server: Server, seconds: number, cores?: string): Promise<Speed> =>
  h2load([...atFullSpeed(seconds), ...overKeys(server)], cores);

/** The same on one key. */
export const h2cOneKey = ({ url }: Server, seconds: number): Promise<Speed> =>
  h2load([...atFullSpeed(seconds), `${url}/rate/key-0`]);

interface GrpcRequest {
  readonly path: string;
  readonly body: Buffer;
  readonly headers?: readonly string[];
}

/** The arguments that make h2load send one gRPC call. */
export function grpcRequest({ url }: Server, { path, body, headers = [] }: GrpcRequest): string[] {
  const all = ['content-type: application/grpc', 'te: trailers', 'grpc-timeout: 20S', ...headers];
  return [...all.flatMap((header) => ['-H', header]), '-d', scratchFile('message', body), url + path];
}

/** One gRPC call, again and again. h2load reads no `grpc-status`, but a call that fails has no message. */
export async function grpcCalls(
  server: Server,
  call: GrpcRequest & { leastBytes: number },
  seconds: number,
): Promise<Speed> {
  const load = await h2load([...atFullSpeed(seconds), ...grpcRequest(server, call)]);
  check(load.bodyBytes >= load.requests * call.leastBytes, `some calls of ${call.path} got no message`);
  return load;
}

/** h2load sends each connection's share once in this time, so the connections are opened in as many steps, 1 ms apart. */
const PACING_MILLIS = 10;
/** What is sent in this time after the first request shares the server with the opening of connections. */
const OPENING_MICROS = 200_000;

/** The p99 of a request, by default `/rate`, in milliseconds, at a fixed number of requests a second. */
export async function p99At(
  server: Server,
  http1: boolean,
  perSecond: number,
  seconds: number,
  request = overKeys(server),
): Promise<number> {
  const connections = PACING_MILLIS * (http1 ? Math.ceil(perSecond / 1000) : 4);
  const log = scratchPath('times');
  await h2load([
    ...(http1 ? ['--h1'] : ['-m100']),
    ...['-c', connections, '-r', connections / PACING_MILLIS, '--rate-period=1ms'],
    ...['-n', Math.round(perSecond * seconds), '--rps', perSecond / connections],
    ...['--log-file', log, ...request],
  ]);
  const lines = readFileSync(log, 'latin1').trim().split('\n');
  const starts = Float64Array.from(lines, (line) => Number.parseInt(line, 10));
  const first = starts.reduce((a, b) => Math.min(a, b));
  const took = (starts.reduce((a, b) => Math.max(a, b)) - first) / 1e6;
  check(took < seconds * 1.1, `${seconds} s of fixed load took ${took} s to send`);
  const settled = lines.filter((_, index) => starts[index] > first + OPENING_MICROS);
  const micros = Float64Array.from(settled, (line) => Number(line.slice(line.lastIndexOf('\t')))).sort();
  return micros[Math.floor(micros.length * 0.99)] / 1000;
}
