import { create, toBinary } from '@bufbuild/protobuf';
import { ENVOY_SERVICE } from '../../src/api/envoy/service-name.js';
import { frame } from '../../src/api/grpc-framing.js';
import { RateLimitRequestSchema } from '../../src/generated/envoy/service/ratelimit/v3/rls_pb.js';
import { grpcCalls, grpcRequest, h2cOneKey, IN_FLIGHT, p99At } from '../support/h2load.js';
import { check } from '../support/load.js';
import { type Server, scratchFile, stopServers } from '../support/processes.js';
import {
  type Contender,
  compared,
  inMoreRounds,
  inTurns,
  interleave,
  median,
  type Scenario,
} from '../support/scenario.js';
import { ROOMY, startHaproxy, startWeir } from '../support/servers.js';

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

function callWith(count: number) {
  const descriptors = DESCRIPTORS.slice(0, count).map((entries) => ({
    entries: Object.entries(entries).map(([key, value]) => ({ key, value })),
  }));
  const message = create(RateLimitRequestSchema, { domain: 'edge', descriptors });
  return {
    path: `/${ENVOY_SERVICE}/ShouldRateLimit`,
    body: frame(toBinary(RateLimitRequestSchema, message)),
    headers: ['x-envoy-internal: true', 'x-forwarded-for: 10.0.0.7'],
    leastBytes: 20 * count,
  };
}

async function hitsWithinLimit({ url }: Server): Promise<number> {
  const lines = (await (await fetch(`${url}/metrics`)).text()).matchAll(
    /^weir_envoy_within_limit_total\S* (\S+)/gm,
  );
  return [...lines].reduce((sum, [, hits]) => sum + Number(hits), 0);
}

async function callsPerSecond(weir: Server, count: number, seconds: number): Promise<number> {
  const before = await hitsWithinLimit(weir);
  const { perSecond, requests } = await grpcCalls(weir, callWith(count), seconds);
  const extra = ((await hitsWithinLimit(weir)) - before) / count - requests;
  check(extra >= 0 && extra <= IN_FLIGHT, `Weir counted ${extra} more calls than it answered`);
  return perSecond;
}

const startWithRules = (): Promise<Server> =>
  startWeir({ flags: ['--envoy-config', scratchFile('edge.yaml', RULES)] });

function withDescriptors(count: number): Contender<number> {
  return async () => {
    const weir = await startWithRules();
    return (seconds) => callsPerSecond(weir, count, seconds);
  };
}

export const envoy: Scenario = async (plan) => {
  const { one, HAProxy, four } = await inTurns(plan, {
    one: withDescriptors(1),
    HAProxy: async () => {
      const haproxy = await startHaproxy();
      return async (seconds) => (await h2cOneKey(haproxy, seconds)).perSecond;
    },
    four: withDescriptors(4),
  });
  await stopServers();
  const { p99 } = await interleave(inMoreRounds(plan), {
    p99: async () => {
      const weir = await startWithRules();
      await callsPerSecond(weir, 1, plan.warmUpSeconds);
      return (seconds: number) =>
        p99At(weir, false, median(one) / 2, seconds, grpcRequest(weir, callWith(1)));
    },
  });
  const row = (work: string, rates: number[]) =>
    compared(work, '/s', rates, 'HAProxy over h2c, one key', HAProxy);
  return [
    { ...row("Envoy's ShouldRateLimit, one descriptor", one), atLeast: 0.45 },
    row('The same with four descriptors', four),
    {
      work: 'p99 of ShouldRateLimit with one descriptor, at half its capacity',
      value: median(p99),
      unit: 'ms',
      atMost: 10,
    },
  ];
};
