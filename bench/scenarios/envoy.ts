import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { create, toBinary } from '@bufbuild/protobuf';
import { ENVOY_SERVICE } from '../../src/api/envoy/service-name.js';
import { frame } from '../../src/api/grpc-framing.js';
import { RateLimitRequestSchema } from '../../src/generated/envoy/service/ratelimit/v3/rls_pb.js';
import { check } from '../support/load.js';
import { CORES, program, runOn, type Server, scratchFile, scratchPath } from '../support/processes.js';
import { interleave, median, peer, type Scenario } from '../support/scenario.js';
import { ROOMY, startHaproxy, startWeir } from '../support/servers.js';

const CONNECTIONS = 16;
const STREAMS = 32;
const PACED_CONNECTIONS = 4;
/** What Envoy sends with each call, but for its timeout. */
const HEADERS = [
  'content-type: application/grpc',
  'te: trailers',
  'x-envoy-internal: true',
  'x-forwarded-for: 10.0.0.7',
];
const DESCRIPTORS = [
  { remote_address: '203.0.113.77' },
  { plan: 'free', user: 'user-123456' },
  { path: '/api/v1/search' },
  { generic_key: 'all' },
];
const LIMIT = `rate_limit: { unit: day, requests_per_unit: ${ROOMY} }`;
const RULES = `domain: edge
descriptors:
  - { key: remote_address, ${LIMIT} }
  - { key: plan, value: free, descriptors: [{ key: user, ${LIMIT} }] }
  - { key: path, value: "/api/*", ${LIMIT} }
  - { key: generic_key, value: all, ${LIMIT} }
`;

const urlOf = ({ url }: Server): string => `${url}/${ENVOY_SERVICE}/ShouldRateLimit`;

/** As many calls as will go, for this long. */
const flood = (seconds: number): string[] => [`-c${CONNECTIONS}`, `-m${STREAMS}`, `-D${seconds}`];

async function runH2load(args: readonly string[]): Promise<{ perSecond: number; answered: number }> {
  const output = await runOn(CORES.load, [program('h2load'), ...args]);
  check(
    / 0 failed, 0 errored/.test(output) && / 0 4xx, 0 5xx/.test(output),
    `h2load saw failures:\n${output}`,
  );
  return {
    perSecond: Number(/([\d.]+) req\/s/.exec(output)?.[1]),
    answered: Number(/(\d+) succeeded/.exec(output)?.[1]),
  };
}

async function hitsWithinLimit({ url }: Server): Promise<number> {
  const lines = (await (await fetch(`${url}/metrics`)).text()).matchAll(
    /^weir_envoy_within_limit_total\S* (\S+)/gm,
  );
  return [...lines].reduce((sum, [, hits]) => sum + Number(hits), 0);
}

/** Calls a second. gRPC answers 200 even to a failure, so the hits that Weir counted are checked too. */
async function shouldRateLimit(weir: Server, count: number, load: readonly string[]): Promise<number> {
  const descriptors = DESCRIPTORS.slice(0, count).map((entries) => ({
    entries: Object.entries(entries).map(([key, value]) => ({ key, value })),
  }));
  const body = scratchPath('request.bin');
  writeFileSync(
    body,
    frame(toBinary(RateLimitRequestSchema, create(RateLimitRequestSchema, { domain: 'edge', descriptors }))),
  );
  // The deadline is long, so that a slow answer shows as slow and not as missing.
  const headers = [...HEADERS, 'grpc-timeout: 2000m'].flatMap((header) => ['-H', header]);
  const before = await hitsWithinLimit(weir);
  const { perSecond, answered } = await runH2load([...headers, '-d', body, ...load]);
  const extra = ((await hitsWithinLimit(weir)) - before) / count - answered;
  check(extra >= 0 && extra <= CONNECTIONS * STREAMS, `Weir counted ${extra} more calls than it answered`);
  return perSecond;
}

/** The calls go out evenly, by a timetable, whether or not earlier ones have been answered. */
async function p99MillisAt(weir: Server, perSecond: number, seconds: number): Promise<number> {
  const log = scratchPath('calls.log');
  rmSync(log, { force: true });
  const each = perSecond / PACED_CONNECTIONS;
  const lines = Array.from(
    { length: each * seconds },
    (_, index) => `${((1000 * index) / each).toFixed(3)}\t${urlOf(weir)}`,
  );
  const timetable = scratchFile('timetable', lines.join('\n'));
  const load = [`-c${PACED_CONNECTIONS}`, '-m2000', `--timing-script-file=${timetable}`, `--log-file=${log}`];
  const reached = await shouldRateLimit(weir, 1, load);
  check(reached > 0.9 * perSecond, `the paced load reached only ${reached} of ${perSecond} calls a second`);
  const micros = Float64Array.from(readFileSync(log, 'latin1').trimEnd().split('\n'), (line) =>
    Number(line.split('\t')[2]),
  );
  return micros.sort()[Math.floor(micros.length * 0.99)] / 1000;
}

export const envoy: Scenario = async (plan) => {
  const weir = await startWeir({ flags: ['--envoy-config', scratchFile('edge.yaml', RULES)] });
  let full = 0;
  const { one, haproxy, four, p99 } = await interleave(plan, {
    one: async () => async (seconds) => {
      full = await shouldRateLimit(weir, 1, [...flood(seconds), urlOf(weir)]);
      return full;
    },
    haproxy: async () => {
      const { url } = await startHaproxy();
      return async (seconds) => (await runH2load([...flood(seconds), `${url}/rate/key`])).perSecond;
    },
    four: async () => (seconds) => shouldRateLimit(weir, 4, [...flood(seconds), urlOf(weir)]),
    p99: async () => (seconds) => p99MillisAt(weir, full / 2, seconds),
  });
  const against = peer("HAProxy's h2c, one key", haproxy);
  return [
    {
      work: "Envoy's ShouldRateLimit, one descriptor",
      value: median(one),
      unit: '/s',
      against,
      atLeast: 0.45,
    },
    { work: 'The same with four descriptors', value: median(four), unit: '/s', against },
    { work: 'p99 of ShouldRateLimit at half that load', value: median(p99), unit: 'ms', atMost: 10 },
  ];
};
