import {
  bindingOf,
  grantId,
  holdMillisOf,
  type KeysTake,
  readingsOf,
} from '../../actors/keys/across-keys.js';
import { Limiter, type TakeRequest, TakeRequestSchema } from '../../generated/weir/v1/limiter_pb.js';
import { isAllowed, isDecided, reasonOf, type Ticket, type Verdict } from '../../limits/verdict.js';
import { failureOf } from '../failures.js';
import type { GrpcCall, GrpcService } from '../grpc.js';
import { grpcService, hotMethod } from '../grpc-service.js';
import { checked } from '../input.js';
import { Writer } from '../protobuf.js';
import { scanTakeMessage } from './scan.js';
import { settleSchema, type TakeBody, takeSchema } from './schemas.js';
import { keysTakeOf, type TakeService } from './service.js';

const numbers = (units: Record<string, bigint>): Record<string, number> =>
  Object.fromEntries(Object.entries(units).map(([unit, amount]) => [unit, Number(amount)]));

const optional = (value: bigint | undefined): number | undefined =>
  value === undefined ? value : Number(value);

export function takeBodyOf({ keys, cost, units, waitMillis, priority, peek }: TakeRequest): TakeBody {
  const body = {
    keys,
    cost: optional(cost),
    units: numbers(units),
    wait_millis: Number(waitMillis),
    priority,
    peek,
  };
  return checked(takeSchema, body, 'The request', 'refuse');
}

const writer = new Writer();

/** A `TakeResponse`, written by hand. Its bytes last until the next call. */
function responseBytes(
  { keys, peek }: KeysTake,
  verdicts: Verdict[],
  { outcome, retryMillis }: Verdict,
): Buffer {
  const allowed = isAllowed(outcome);
  writer.reset();
  if (allowed) writer.int(1, 1);
  if (allowed && !peek) writer.string(2, grantId(keys, verdicts));
  if (!allowed) writer.string(3, reasonOf(outcome) ?? '');
  if (retryMillis !== 0) writer.int(4, retryMillis);
  for (let place = 0; place < keys.length; place++) {
    for (const reading of readingsOf(verdicts[place])) {
      const start = writer.enter(5);
      writer.string(1, keys[place]);
      writer.string(2, reading.name);
      if (reading.allowed) writer.int(3, 1);
      writer.int(4, reading.limit);
      writer.int(5, reading.remaining);
      writer.int(6, reading.resetMillis);
      writer.int(7, reading.windowMillis);
      if (reading.shadow) writer.int(8, 1);
      writer.leave(start);
    }
  }
  const holdMillis = allowed ? holdMillisOf(verdicts) : 0;
  if (holdMillis > 0) writer.int(6, holdMillis);
  return writer.finish();
}

function serveTake(service: TakeService, body: TakeBody, call: GrpcCall): Ticket | undefined {
  const request = keysTakeOf(body);
  return service.takeKeys(
    request,
    () => call.closed,
    (verdicts) => {
      const binding = bindingOf(verdicts);
      if (isDecided(binding.outcome)) call.respond(responseBytes(request, verdicts, binding));
      else call.fail(failureOf(binding.outcome));
    },
  );
}

/** `Take` and `Settle` of `weir.v1.Limiter`. */
export function takeService(service: TakeService): GrpcService {
  return new Map([
    [
      'Take',
      hotMethod({
        input: TakeRequestSchema,
        scan: scanTakeMessage,
        convert: takeBodyOf,
        serve: (body, call) => serveTake(service, body, call),
      }),
    ],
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
