import {
  create,
  type DescMessage,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf';
import type { GenService, GenServiceMethods } from '@bufbuild/protobuf/codegenv2';
import { Failure } from '../base/failure.js';
import type { Ticket } from '../limits/verdict.js';
import type { AccessLevel, Caller } from './access.js';
import { holdBody, SMALL_BODY_BYTES } from './body.js';
import { answerWith, type GrpcCall, type GrpcMethod, type GrpcService } from './grpc.js';
import { decodeMessage } from './message.js';
import { Reader } from './protobuf.js';

const LEFT = new Failure('deadline_exceeded', 'The caller left before its request was read.');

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

interface ScannedMethod<In extends DescMessage, Request> {
  readonly input: In;
  /** Reads a request in its usual form. For any other it throws or gives nothing, and the generated reader decides. */
  scan(reader: Reader): Request | undefined;
  /** The same request from what the generated reader gives. */
  convert(message: MessageShape<In>): Request;
  serve(request: Request, call: GrpcCall): Ticket | undefined;
}

export function scanned<Request>(
  scan: (reader: Reader) => Request | undefined,
  bytes: Buffer,
): Request | undefined {
  try {
    return bytes.length <= SMALL_BODY_BYTES ? scan(new Reader(bytes)) : undefined;
  } catch {
    return undefined;
  }
}

/** A hot method, for any holder of a token. */
export function hotMethod<In extends DescMessage, Request>(method: ScannedMethod<In, Request>): GrpcMethod {
  const serveAny = (bytes: Buffer, call: GrpcCall): Ticket => {
    let ticket: Ticket | undefined;
    holdBody(bytes, async () => {
      const request = method.convert(await decodeMessage(method.input, bytes));
      if (call.closed) throw LEFT;
      ticket = method.serve(request, call);
    }).catch((error) => call.fail(Failure.from(error)));
    return { cancel: () => ticket?.cancel() };
  };
  return {
    access: 'user',
    serve(bytes, call) {
      const request = scanned(method.scan, bytes);
      return request === undefined ? serveAny(bytes, call) : method.serve(request, call);
    },
  };
}
