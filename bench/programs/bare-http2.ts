// A node:http2 server that decides nothing: a status, a content type and a short body. Argument: port.

import { createServer } from 'node:http2';

createServer()
  .on('stream', (stream) => {
    stream.on('error', () => {});
    stream.respond({ ':status': 200, 'content-type': 'text/plain' });
    stream.end('ok');
  })
  .listen(Number(process.argv[2]), '127.0.0.1');
