import {
  create,
  type DescMessage,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf';
import type { GenService, GenServiceMethods } from '@bufbuild/protobuf/codegenv2';
import type { AccessLevel, Caller } from './access.js';
import { holdBody } from './body.js';
import { answerWith, type GrpcCall, type GrpcMethod, type GrpcService } from './grpc.js';
import { decodeMessage } from './message.js';

interface Implementation<In extends DescMessage, Out extends DescMessage> {
  readonly access: AccessLevel;
  handle(
    request: MessageShape<In>,
    caller: Caller,
    call: Pick<GrpcCall, 'closed'>,
  ): MessageInitShape<Out> | Promise<MessageInitShape<Out>>;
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
      toBinary(
        output,
        create(output, await handler.handle(await decodeMessage(input, bytes), call.caller, call)),
      );
    methods.set(name, {
      access: handler.access,
      serve: (bytes, call) =>
        answerWith(
          call,
          holdBody(bytes, () => answer(bytes, call)),
        ),
    });
  }
  return methods;
}
