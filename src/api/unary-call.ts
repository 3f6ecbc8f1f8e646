import type { ClientHttp2Session, IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import { unescape as percentDecoded } from 'node:querystring';
import {
  create,
  type DescMessage,
  type DescMethodUnary,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf';
import { frame, MAX_MESSAGE_BYTES, PREFIX_BYTES } from './grpc-framing.js';

/** The gRPC statuses that callers tell apart. */
export const Status = { notFound: 5, permissionDenied: 7, unauthenticated: 16 } as const;

/** The server answered, with a status other than OK. */
export class StatusError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

interface CallOptions {
  readonly headers?: OutgoingHttpHeaders;
  readonly timeoutMillis: number;
}

/** Node reports a failed connection as the cause of a cancelled stream, with one error for each address it tried. */
function rootCause(error: Error): Error {
  const cause = error instanceof AggregateError ? error.errors.at(-1) : error.cause;
  return cause instanceof Error ? rootCause(cause) : error;
}

/** Calls a gRPC method of another server. Unless that answers with a status, the session is destroyed. */
export async function unaryCall<In extends DescMessage, Out extends DescMessage>(
  session: ClientHttp2Session,
  method: DescMethodUnary<In, Out>,
  request: MessageInitShape<In>,
  { headers, timeoutMillis }: CallOptions,
): Promise<MessageShape<Out>> {
  const message = toBinary(method.input, create(method.input, request));
  const stream = session.request({
    ':method': 'POST',
    ':path': `/${method.parent.typeName}/${method.name}`,
    'content-type': 'application/grpc',
    te: 'trailers',
    ...headers,
  });
  const fields: IncomingHttpHeaders = {};
  const chunks: Buffer[] = [];
  let length = 0;
  let broken: Error | undefined;
  for (const event of ['response', 'trailers']) stream.on(event, (more) => Object.assign(fields, more));
  stream.on('error', (error) => (broken = rootCause(error))).end(frame(message));
  stream.on('data', (chunk: Buffer) => {
    length += chunk.length;
    if (length <= PREFIX_BYTES + MAX_MESSAGE_BYTES) chunks.push(chunk);
    else session.destroy(new Error('its answer is larger than 4 MiB'));
  });
  const timer = setTimeout(() => session.destroy(new Error('it does not answer in time')), timeoutMillis);
  await new Promise((resolve) => stream.once('close', resolve));
  clearTimeout(timer);

  const status = fields['grpc-status'];
  if (status === '0' && !broken && length >= PREFIX_BYTES)
    return fromBinary(method.output, Buffer.concat(chunks).subarray(PREFIX_BYTES));
  if (status === undefined || status === '0') {
    session.destroy();
    throw broken ?? new Error('it did not answer in gRPC; check its address');
  }
  // Unlike decodeURIComponent, it takes a stray percent sign, as gRPC demands.
  throw new StatusError(
    Number(status),
    percentDecoded(String(fields['grpc-message'] ?? `gRPC status ${status}`)),
  );
}
