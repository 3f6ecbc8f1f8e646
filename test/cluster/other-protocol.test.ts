import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { expect, test } from 'vitest';
import { defer } from '../support/cleanup.js';
import { freePort, startWeir } from '../support/weir.js';

const answering = (bytes) =>
  net.createServer((socket) =>
    socket
      .on('error', () => {})
      .resume()
      .end(bytes),
  );

test('the log says what answered in place of a peer', async () => {
  const servers = [
    [http.createServer(), /an HTTP server answered "HTTP\/1.1 400 Bad Request".*plain TCP/],
    [
      answering('HTTP/1.1 400 Bad Request\r\nserver: istio-envoy\r\n\r\n'),
      /"istio-envoy" answered.*plain TCP/,
    ],
    [http2.createServer(), /an HTTP\/2 server answered.*plain TCP/],
    [answering(Buffer.from([0x15, 3, 3, 0, 2, 2, 70])), /a TLS server answered; list it as https/],
    [answering('-ERR no\r\n'), /it answered "-ERR no\\r\\n"/],
  ];
  const urls = [];
  for (const [server] of servers) {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    defer(() => void server.close());
    urls.push(`http://127.0.0.1:${server.address().port}`);
  }
  const port = await freePort();
  const weir = await startWeir(`-p ${port} -i http://127.0.0.1:${port},${urls}`);
  for (const [index, [, reason]] of servers.entries()) {
    await expect
      .poll(() => weir.logged('Peer is unreachable').filter(({ peer }) => peer === urls[index]))
      .toContainEqual(expect.objectContaining({ reason: expect.stringMatching(reason) }));
  }
});
