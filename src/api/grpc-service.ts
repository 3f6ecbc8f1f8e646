import {
  create,
  type DescMessage,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf';
import type { GenService, GenServiceMethods } from '@bufbuild/protobuf/codegenv2';
import { Failure, messageOf } from '../base/failure.js';
import type { AccessLevel, Caller } from './access.js';
import { answerWith, type GrpcCall, type GrpcMethod, type GrpcService } from './grpc.js';

interface Implementation<In extends DescMessage, Out extends DescMessage> {
  readonly access: AccessLevel;
  handle(
    request: MessageShape<In>,
    caller: Caller,
    call: Pick<GrpcCall, 'closed'>,
  ): MessageInitShape<Out> | Promise<MessageInitShape<Out>>;
}

function decode(schema: DescMessage, bytes: Uint8Array): MessageShape<DescMessage> {
  try {
    return fromBinary(schema, bytes, { readUnknownFields: false });
  } catch (error) {
    throw new Failure('invalid_argument', `The message is not a ${schema.typeName}: ${messageOf(error)}.`);
  }
}

/** Binds handlers to the methods of a generated service that they name. */
export function grpcService<M extends GenServiceMethods>(
  service: GenService<M>,
  handlers: { [K in keyof M]?: Implementation<M[K]['input'], M[K]['output']> },
): GrpcService {
  const methods = new Map<string, GrpcMethod>();
  for (const { name, localName, input, output } of service.methods) {
    const handler = handlers[localName] as Implementation<DescMessage, DescMessage> | undefined;
    if (handler === undefined) continue;
    const answer = async (bytes: Uint8Array, call: GrpcCall): Promise<Uint8Array> =>
      toBinary(output, create(output, await handler.handle(decode(input, bytes), call.caller, call)));
    methods.set(name, {
      access: handler.access,
      serve: (bytes, call) => answerWith(call, answer(bytes, call)),
    });
  }
  return methods;
}
