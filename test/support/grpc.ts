import { join } from 'node:path';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { defer } from './cleanup.js';
import { ROOT } from './weir.js';

export const { status: GRPC } = grpc;

/** grpc-js's own client for a service of a shipped schema, as `call(method, request, { token, deadline })`. */
export function grpcClient({ host, port, ca }, file, service, channelOptions = {}) {
  const definition = loadSync(join(ROOT, 'proto', file), {
    keepCase: true,
    longs: String,
    enums: String,
    defaults: true,
  });
  const Client = grpc.makeGenericClientConstructor(definition[service], service);
  const credentials = ca ? grpc.credentials.createSsl(ca) : grpc.credentials.createInsecure();
  const options = {
    'grpc.enable_http_proxy': 0,
    ...(ca && { 'grpc.ssl_target_name_override': 'localhost' }),
    ...channelOptions,
  };
  const client = new Client(`${host}:${port}`, credentials, options);
  defer(() => client.close());
  return (method, request = {}, { token, ...callOptions } = {}) =>
    new Promise((resolve, reject) => {
      const metadata = new grpc.Metadata();
      if (token) metadata.set('authorization', `Bearer ${token}`);
      client[method](request, metadata, callOptions, (error, response) =>
        error ? reject(error) : resolve(response),
      );
    });
}

export function grpcFrame(message, flag = 0, length = message.length) {
  const prefix = Buffer.alloc(5, flag);
  prefix.writeUInt32BE(length, 1);
  return Buffer.concat([prefix, Buffer.from(message)]);
}

/** A gRPC call with any bytes for a body. It resolves to the status and the bytes of the answer's message. */
export function rawGrpc(weir, path, body, headers = {}, { end = true } = {}) {
  return new Promise((resolve) => {
    const stream = weir.session().request({
      ':method': 'POST',
      ':path': path,
      'content-type': 'application/grpc',
      te: 'trailers',
      ...headers,
    });
    const [fields, chunks] = [{}, []];
    for (const event of ['response', 'trailers']) stream.on(event, (more) => Object.assign(fields, more));
    stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
    stream.on('end', () => {
      resolve({
        status: Number(fields['grpc-status']),
        details: fields['grpc-message'],
        message: Buffer.concat(chunks).subarray(5),
      });
      stream.close();
    });
    stream[end ? 'end' : 'write'](body);
  });
}
