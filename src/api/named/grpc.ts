import { fromJsonString, toBinary, toJson } from '@bufbuild/protobuf';
import type { z } from 'zod';
import type { Steps } from '../../base/steps.js';
import { type Entry, Large } from '../../config/large-values.js';
import { definitionsSchema, type LimitJson } from '../../config/limit-definitions.js';
import {
  FinishedRequestSchema,
  Limiter,
  LimitSchema,
  type Limits,
  LimitsSchema,
  type StatesRequest,
  StatesRequestSchema,
} from '../../generated/weir/v1/limiter_pb.js';
import type { LimitDefinition } from '../../limits/definition.js';
import { inSlices } from '../body.js';
import { answerWith, type GrpcCall, type GrpcMethod, type GrpcService } from '../grpc.js';
import { bytesMethod, grpcService, hotMethod } from '../grpc-service.js';
import { checkedInSteps } from '../input.js';
import { decodePieces } from '../message.js';
import { finishSchema, type NamedLimits } from './handlers.js';
import { type IdsByKey, scanStatesRequest, statesBytes } from './messages.js';
import type { States } from './states.js';

// The HTTP routes speak protobuf JSON, so that is the way to and from the handlers.

const LIMITS_A_STEP = 50;

/** Encoded lists join into one. */
function* encodeLimits(all: LimitJson[]): Steps<Uint8Array> {
  const pieces: Uint8Array[] = [];
  for (let from = 0; from < all.length; from += LIMITS_A_STEP) {
    const limits = all.slice(from, from + LIMITS_A_STEP);
    pieces.push(toBinary(LimitsSchema, fromJsonString(LimitsSchema, JSON.stringify({ limits }))));
    yield;
  }
  return Buffer.concat(pieces);
}

const limitsMessage = (limits: LimitJson[]): Promise<Uint8Array> => inSlices(0, encodeLimits(limits));

function definitionsOf({ limits }: Limits): Promise<LimitDefinition[]> {
  function* entries(): Iterable<Entry> {
    for (const [index, limit] of limits.entries())
      yield [index, toJson(LimitSchema, limit, { useProtoFieldName: true })];
  }
  return inSlices(0, checkedInSteps(definitionsSchema, Large.of(true, entries), 'The list', 'refuse'));
}

async function finishOf(bytes: Uint8Array): Promise<z.output<typeof finishSchema>> {
  let request_id: string | undefined;
  // As text, the pieces take far less memory than as pairs.
  const pieces: string[] = [];
  await decodePieces(FinishedRequestSchema, bytes, ({ requestId, resources }) => {
    request_id = requestId || request_id;
    pieces.push(JSON.stringify(Object.entries(resources).map(([name, amount]) => [name, Number(amount)])));
  });
  function* amounts(): Iterable<Entry> {
    for (const piece of pieces) yield* JSON.parse(piece) as Entry[];
  }
  const resources = pieces.length > 1 ? Large.of(false, amounts) : Object.fromEntries(amounts());
  return inSlices(
    bytes.length,
    checkedInSteps(finishSchema, { request_id, resources }, 'The request', 'refuse'),
  );
}

export const idsByKey = ({ limitsByKey }: StatesRequest): IdsByKey =>
  Object.entries(limitsByKey).map(([key, { ids }]) => [key, ids] as const);
const empty = (): object => ({});

function statesMethod(ask: (request: IdsByKey, call: GrpcCall) => Promise<States>): GrpcMethod {
  return hotMethod({
    input: StatesRequestSchema,
    scan: scanStatesRequest,
    convert: idsByKey,
    serve: (request, call) => answerWith(call, ask(request, call), statesBytes),
  });
}

export function limiterService(named: NamedLimits): GrpcService {
  const methods = grpcService(Limiter, {
    setLimits: {
      access: 'admin',
      handle: async (request) => limitsMessage(await named.setLimits(await definitionsOf(request))),
    },
    getLimits: { access: 'user', handle: ({ ids }) => limitsMessage(named.getLimits(ids)) },
    getLimitsAll: { access: 'user', handle: () => limitsMessage(named.getLimitsAll()) },
    removeLimits: { access: 'admin', handle: ({ ids }) => named.removeLimits(ids).then(empty) },
    removeLimitsAll: { access: 'admin', handle: () => named.removeLimitsAll().then(empty) },
  });
  const finish = bytesMethod('user', async (bytes) => {
    await named.finishRequest(await finishOf(bytes));
    return new Uint8Array();
  });
  return new Map([
    ...methods,
    ['FinishRequest', finish],
    ['PeekStates', statesMethod((request) => named.peekStates(request))],
    ['CheckStates', statesMethod((request, call) => named.checkStates(request, () => call.closed))],
  ]);
}
