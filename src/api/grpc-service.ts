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
import type { GrpcMethod, GrpcService, GrpcStream } from './grpc.js';

interface Implementation<In extends DescMessage, Out extends DescMessage> {
  readonly access: AccessLevel;
  handle(
    request: MessageShape<In>,
    caller: Caller,
    stream: GrpcStream,
  ): MessageInitShape<Out> | Promise<MessageInitShape<Out>>;
}

function decode(schema: DescMessage, bytes: Uint8Array): MessageShape<DescMessage> {
  try {
    return fromBinary(schema, bytes, { readUnknownFields: false });
  } catch (error) {
    throw new Failure('invalid_argument', `The message is not a ${schema.typeName}: ${messageOf(error)}.`);
  }
}

/** Binds handlers to a generated service. */
export function grpcService<M extends GenServiceMethods>(
  service: GenService<M>,
  handlers: { [K in keyof M]: Implementation<M[K]['input'], M[K]['output']> },
): GrpcService {
  return new Map(
    service.methods.map(({ name, localName, input, output }): [string, GrpcMethod] => {
      const { access, handle } = handlers[localName] as Implementation<DescMessage, DescMessage>;
      return [
        name,
        {
          access,
          handle: async (bytes, caller, stream) =>
            toBinary(output, create(output, await handle(decode(input, bytes), caller, stream))),
        },
      ];
    }),
  );
}
