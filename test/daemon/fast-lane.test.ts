import { Duplex } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { HotRoutes } from '../../src/api/hot.js';
import { FastLane } from '../../src/transport/fast-lane.js';

const OK = { status: 200, headers: [], body: '' };
const request = (key, body = '') =>
  `POST /${key} HTTP/1.1\r\nHost: x\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

/** A lane that needs no socket. It holds the key `wait`, throws for `fault`, and answers any other at once. */
function connect() {
  const client = { served: [], faults: [], text: '' };
  const serve = (exchange) => {
    client.served.push(exchange);
    if (exchange.rawKey === 'fault') throw new Error('a fault');
    if (exchange.rawKey !== 'wait') exchange.respond(OK);
  };
  client.socket = new Duplex({
    read() {},
    write(chunk, _, done) {
      client.text += chunk;
      done();
    },
  });
  new FastLane(client.socket, {
    hot: new HotRoutes([{ methods: ['POST'], path: '/:key', readsBody: true, serve }]),
    onFault: (error) => client.faults.push(error.message),
  });
  return client;
}

test('few large bodies are served behind a waiter, and the rest once it is answered', async () => {
  const client = connect();
  client.socket.push(request('wait'));
  for (let i = 0; i < 40; i++) await turn(client.socket.push(request('batch', 'x'.repeat(16_000))));
  expect(client.served.length).toBeLessThan(8);
  client.served[0].respond(OK);
  await expect.poll(() => client.text.split('200 OK').length - 1).toBe(41);
});

test('a fault in a route ends its connection, and no other that is read in the same turn', async () => {
  const [faulty, other] = [connect(), connect()];
  faulty.socket.push(request('fault') + request('behind'));
  other.socket.push(request('key'));
  await expect.poll(() => other.text).toContain('200 OK');
  expect([faulty.faults, faulty.served.length, faulty.socket.destroyed]).toEqual([['a fault'], 1, true]);
});
