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
  ): Answer<Out> | Promise<Answer<Out>>;
}

/** A long answer comes encoded already, so that this can be done in slices. */
type Answer<Out extends DescMessage> = MessageInitShape<Out> | Uint8Array;

/** A method from the bytes of one message to the bytes of another. */
export function bytesMethod(
  access: AccessLevel,
  answer: (bytes: Uint8Array, call: GrpcCall) => Promise<Uint8Array>,
): GrpcMethod {
  return {
    access,
    serve: (bytes, call) =>
      answerWith(
        call,
        holdBody(bytes, () => answer(bytes, call)),
      ),
  };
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
    const method = bytesMethod(handler.access, async (bytes, call) => {
      const answer = await handler.handle(await decodeMessage(input, bytes), call.caller, call);
      return answer instanceof Uint8Array ? answer : toBinary(output, create(output, answer));
    });
    methods.set(name, method);
  }
  return methods;
}
