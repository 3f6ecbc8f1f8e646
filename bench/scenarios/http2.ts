import { create, type DescMessage, type MessageInitShape, toBinary } from '@bufbuild/protobuf';
import { frame } from '../../src/api/grpc-framing.js';
import { GetCapacityRequestSchema } from '../../src/generated/doorman/doorman_pb.js';
import { StatesRequestSchema, TakeRequestSchema } from '../../src/generated/weir/v1/limiter_pb.js';
import { grpcCalls, h2cRates, IN_FLIGHT } from '../support/h2load.js';
import { check, countedLoad } from '../support/load.js';
import { type Server, scratchFile } from '../support/processes.js';
import { type Contender, compared, inTurns, type Scenario } from '../support/scenario.js';
import { ROOMY, startHaproxy, startWeir } from '../support/servers.js';

export function underH2load(start: () => Promise<Server>, cores?: string): Contender<number> {
  return async () => {
    const server = await start();
    return async (seconds) => (await h2cRates(server, seconds, cores)).perSecond;
  };
}

const CONFIG = {
  limits: [{ id: 'pace', type: 'THROTTLE', rate: ROOMY, refresh: 3600 }],
  resources: [
    {
      identifier_glob: 'r',
      capacity: 100,
      algorithm: { kind: 'FAIR_SHARE', lease_length: 60, refresh_interval: 5, learning_mode_duration: 0 },
    },
  ],
};

const bodyOf = <S extends DescMessage>(schema: S, message: MessageInitShape<S>): Buffer =>
  frame(toBinary(schema, create(schema, message)));

// Each `leastBytes` is the length of a grant's message, or within a few bytes below it.
const TAKE = {
  path: '/weir.v1.Limiter/Take',
  body: bodyOf(TakeRequestSchema, { keys: ['key-0'] }),
  leastBytes: 70,
};
const CHECK = {
  path: '/weir.v1.Limiter/CheckStates',
  body: bodyOf(StatesRequestSchema, { limitsByKey: { 'key-0': { ids: ['pace'] } } }),
  leastBytes: 90,
};
const REFRESH = {
  path: '/doorman.Capacity/GetCapacity',
  body: bodyOf(GetCapacityRequestSchema, {
    clientId: 'client-0',
    resource: [
      {
        resourceId: 'r',
        priority: 1n,
        wants: 40,
        has: { expiryTime: 2n ** 32n, refreshInterval: 5n, capacity: 40 },
      },
    ],
  }),
  leastBytes: 38,
};

async function checksGranted({ url }: Server): Promise<number> {
  const metrics = await (await fetch(`${url}/metrics`)).text();
  return Number(/^weir_named_checks_total\{.*"granted"\} (\d+)/m.exec(metrics)?.[1] ?? 0);
}

/** A daemon of its own for each kind of call. */
function onWeir(
  measure: (weir: Server, seconds: number) => Promise<{ perSecond: number }>,
): Contender<number> {
  return async () => {
    const weir = await startWeir({ flags: ['-c', scratchFile('config.json', JSON.stringify(CONFIG))] });
    return async (seconds) => (await measure(weir, seconds)).perSecond;
  };
}

export const http2: Scenario = async (plan) => {
  const { rate, HAProxy, take, checks, refreshes } = await inTurns(plan, {
    rate: onWeir((weir, seconds) => countedLoad(weir, 1, () => h2cRates(weir, seconds), IN_FLIGHT)),
    HAProxy: underH2load(startHaproxy),
    take: onWeir((weir, seconds) => countedLoad(weir, 1, () => grpcCalls(weir, TAKE, seconds), IN_FLIGHT)),
    checks: onWeir(async (weir, seconds) => {
      const before = await checksGranted(weir);
      const load = await grpcCalls(weir, CHECK, seconds);
      check((await checksGranted(weir)) - before >= load.requests, 'some checks were not granted');
      return load;
    }),
    refreshes: onWeir(async (weir, seconds) => {
      const load = await grpcCalls(weir, REFRESH, seconds);
      const { has } = (await (await fetch(`${weir.url}/v1/resources/r`)).json()) as { has: number };
      check(has === 40, `the lease is for ${has}, not 40`);
      return load;
    }),
  });
  const row = (work: string, rates: number[], atLeast: number) => ({
    ...compared(work, '/s', rates, 'HAProxy over h2c', HAProxy),
    atLeast,
  });
  return [
    row('h2c, 16 connections × 32 streams, 10,000 keys', rate, 0.8),
    row('gRPC Take, one key', take, 0.45),
    row('gRPC CheckStates, one key', checks, 0.15),
    row('gRPC lease refreshes, one client', refreshes, 0.15),
  ];
};
