// Queues 50,000 waiters on one key, five to a connection, and prints the p99 of how long after its window began each
// grant arrived, in milliseconds. Arguments: port, limit, window.

import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseRequestId } from '../../dist/limits/request-id.js';

const CONNECTIONS = 10_000;
const EACH = 5;
const [port, limit, windowMillis] = process.argv.slice(2).map(Number);
const now = (): number => performance.timeOrigin + performance.now();

const arrivals: { at: number; text: string }[] = [];
const sockets: Socket[] = [];
while (sockets.length < CONNECTIONS) {
  const buffer = Buffer.allocUnsafe(2048);
  const callback = (length: number): boolean =>
    arrivals.push({ at: now(), text: buffer.toString('latin1', 0, length) }) > 0;
  const socket = connect({ host: '127.0.0.1', port, noDelay: true, onread: { buffer, callback } });
  await once(socket, 'connect');
  sockets.push(socket);
}
// Round by round, so that the grants of one window go to as many different connections.
for (let round = 0; round < EACH; round++) {
  for (const socket of sockets)
    socket.write('GET /rate/key?canWait=true HTTP/1.1\r\nHost: localhost\r\n\r\n');
  await sleep(100);
}
const queuedAt = now();
await sleep(((CONNECTIONS * EACH) / limit) * windowMillis);
for (const socket of sockets) socket.destroy();

const grants = arrivals.flatMap(({ at, text }) =>
  [...text.matchAll(/\r\n\r\n([\w-]{27})/g)].map(([, id]) => ({
    arrived: at,
    granted: parseRequestId(id)?.at as number,
  })),
);
const first = grants.reduce((earliest, { granted }) => Math.min(earliest, granted), Infinity);
const perWindow = new Map<number, number>();
const lateness: number[] = [];
for (const { arrived, granted } of grants) {
  const boundary = granted - ((granted - first) % windowMillis);
  perWindow.set(boundary, (perWindow.get(boundary) ?? 0) + 1);
  if (boundary > queuedAt) lateness.push(arrived - boundary);
}
if (grants.length !== CONNECTIONS * EACH || Math.max(...perWindow.values()) !== limit) {
  throw new Error(`${grants.length} grants, up to ${Math.max(...perWindow.values())} in a window`);
}
console.log(lateness.sort((a, b) => a - b)[Math.floor(lateness.length * 0.99)]);
