import { fromJsonString, toJson } from '@bufbuild/protobuf';
import { definitionsSchema, type LimitJson } from '../../config/limit-definitions.js';
import {
  FinishedRequestSchema,
  Limiter,
  LimitSchema,
  type Limits,
  LimitsSchema,
  type States as StatesMessage,
  type StatesRequest,
  StatesSchema,
} from '../../generated/weir/v1/limiter_pb.js';
import type { GrpcService } from '../grpc.js';
import { grpcService } from '../grpc-service.js';
import { checked } from '../input.js';
import { finishSchema, type NamedLimits } from './handlers.js';
import type { States } from './states.js';

// The HTTP routes speak protobuf JSON, so that is the way to and from the handlers.

const limitsMessage = (limits: LimitJson[]): Limits =>
  fromJsonString(LimitsSchema, JSON.stringify({ limits }));
const statesMessage = (states: States): StatesMessage => fromJsonString(StatesSchema, JSON.stringify(states));
const idsByKey = ({ limitsByKey }: StatesRequest) =>
  Object.entries(limitsByKey).map(([key, { ids }]) => [key, ids] as const);
const empty = (): object => ({});

export function limiterService(named: NamedLimits): GrpcService {
  return grpcService(Limiter, {
    setLimits: {
      access: 'admin',
      handle({ limits }) {
        const json = limits.map((limit) => toJson(LimitSchema, limit, { useProtoFieldName: true }));
        return named.setLimits(checked(definitionsSchema, json, 'The list', 'refuse')).then(limitsMessage);
      },
    },
    getLimits: { access: 'user', handle: ({ ids }) => limitsMessage(named.getLimits(ids)) },
    getLimitsAll: { access: 'user', handle: () => limitsMessage(named.getLimitsAll()) },
    removeLimits: { access: 'admin', handle: ({ ids }) => named.removeLimits(ids).then(empty) },
    removeLimitsAll: { access: 'admin', handle: () => named.removeLimitsAll().then(empty) },
    peekStates: {
      access: 'user',
      handle: (request) => named.peekStates(idsByKey(request)).then(statesMessage),
    },
    checkStates: {
      access: 'user',
      handle: (request, _, stream) =>
        named.checkStates(idsByKey(request), () => stream.closed).then(statesMessage),
    },
    finishRequest: {
      access: 'user',
      handle(request) {
        const json = toJson(FinishedRequestSchema, request, { useProtoFieldName: true });
        return named.finishRequest(checked(finishSchema, json, 'The request', 'refuse')).then(empty);
      },
    },
  });
}
