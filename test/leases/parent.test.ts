import { once } from 'node:events';
import { createServer } from 'node:http2';
import { expect, test } from 'vitest';
import { Parent } from '../../src/api/leases/parent.js';
import { defer } from '../support/cleanup.js';

test("a parent's status holds even if its message is not properly escaped", async () => {
  const server = createServer().on('stream', (stream) =>
    stream
      .resume()
      .respond({ 'grpc-status': 5, 'grpc-message': 'no%20such 100% share' }, { endStream: true }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(() => server.close());
  const parent = new Parent({
    urls: [`http://127.0.0.1:${server.address().port}`],
    ca() {},
    log: { warn() {} },
  });
  defer(() => parent.close());
  await expect(parent.ask({ server: 'child', resource: 'db', bands: [] })).rejects.toMatchObject({
    kind: 'not_found',
    message: 'At the parent: no such 100% share',
  });
});
