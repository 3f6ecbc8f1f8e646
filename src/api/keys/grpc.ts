import { create, type MessageInitShape, toBinary } from '@bufbuild/protobuf';
import type { KeysTake } from '../../actors/keys/across-keys.js';
import { bindingOf, grantId, holdMillisOf, readingsOf } from '../../actors/keys/across-keys.js';
import { Failure } from '../../base/failure.js';
import { Limiter, TakeRequestSchema, TakeResponseSchema } from '../../generated/weir/v1/limiter_pb.js';
import { isAllowed, isDecided, reasonOf, type Ticket, type Verdict } from '../../limits/verdict.js';
import { holdBody } from '../body.js';
import { failureOf } from '../failures.js';
import type { GrpcCall, GrpcService } from '../grpc.js';
import { grpcService } from '../grpc-service.js';
import { checked } from '../input.js';
import { decodeMessage } from '../message.js';
import { settleSchema, takeSchema } from './schemas.js';
import { keysTakeOf, type TakeService } from './service.js';

const numbers = (units: Record<string, bigint>): Record<string, number> =>
  Object.fromEntries(Object.entries(units).map(([unit, amount]) => [unit, Number(amount)]));

const optional = (value: bigint | undefined): number | undefined =>
  value === undefined ? value : Number(value);

function responseOf(
  { keys, peek }: KeysTake,
  verdicts: Verdict[],
): MessageInitShape<typeof TakeResponseSchema> {
  const { outcome, retryMillis } = bindingOf(verdicts);
  if (!isDecided(outcome)) throw failureOf(outcome);
  const allowed = isAllowed(outcome);
  return {
    allowed,
    id: allowed && !peek ? grantId(keys, verdicts) : '',
    reason: reasonOf(outcome),
    retryAfterMillis: BigInt(retryMillis),
    holdMillis: BigInt(allowed ? holdMillisOf(verdicts) : 0),
    limits: keys.flatMap((key, place) =>
      readingsOf(verdicts[place]).map(
        ({ name, limit, remaining, resetMillis, windowMillis, ...reading }) => ({
          key,
          name,
          allowed: reading.allowed,
          shadow: reading.shadow,
          limit: BigInt(limit),
          remaining: BigInt(remaining),
          resetMillis: BigInt(resetMillis),
          windowMillis: BigInt(windowMillis),
        }),
      ),
    ),
  };
}

function serveTake(service: TakeService, bytes: Buffer, call: GrpcCall): Ticket {
  let ticket: Ticket | undefined;
  const answer = async (): Promise<void> => {
    const { keys, cost, units, waitMillis, priority, peek } = await decodeMessage(TakeRequestSchema, bytes);
    const body = {
      keys,
      cost: optional(cost),
      units: numbers(units),
      wait_millis: Number(waitMillis),
      priority,
      peek,
    };
    const request = keysTakeOf(checked(takeSchema, body, 'The request', 'refuse'));
    if (call.closed) return;
    const verdicts = await new Promise<Verdict[]>((resolve) => {
      ticket = service.takeKeys(request, () => call.closed, resolve);
    });
    call.respond(toBinary(TakeResponseSchema, create(TakeResponseSchema, responseOf(request, verdicts))));
  };
  holdBody(bytes, answer).catch((error) => call.fail(Failure.from(error)));
  return { cancel: () => ticket?.cancel() };
}

/** `Take` and `Settle` of `weir.v1.Limiter`. */
export function takeService(service: TakeService): GrpcService {
  return new Map([
    ['Take', { access: 'user', serve: (bytes, call) => serveTake(service, bytes, call) }],
    ...grpcService(Limiter, {
      settle: {
        access: 'user',
        handle: ({ keys, id, cost, units }) =>
          service.settle(
            checked(
              settleSchema,
              { keys, id, cost: optional(cost), units: numbers(units) },
              'The request',
              'refuse',
            ),
          ),
      },
    }),
  ]);
}
