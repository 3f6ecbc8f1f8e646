import { once } from 'node:events';
import { expect, test } from 'vitest';
import { encodeGrpcMessage } from '../../src/api/grpc-message.js';
import { startWeir } from '../support/weir.js';

// What Doorman's own Go client, adaptive limiter and server send, and what they need to hear.

test('a gRPC error keeps its spaces, and encodes only what it must', async () => {
  const weir = await startWeir();
  const stream = weir.session().request({
    ':method': 'POST',
    ':path': '/doorman.Capacity/100%',
    'content-type': 'application/grpc',
  });
  const [headers] = await once(stream.end(), 'response');
  expect(headers['grpc-message']).toMatch(/^There is no method "\/doorman.Capacity\/100%25"; see/);
  expect(encodeGrpcMessage('é\r\n😀 \ud800 ')).toBe('%C3%A9%0D%0A%F0%9F%98%80 %EF%BF%BD');
});
