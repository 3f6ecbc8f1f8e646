import { once } from 'node:events';
import { stat } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { beforeAll, describe, expect, test } from 'vitest';
import { defer } from '../support/cleanup.js';
import { HOUR, startWeir } from '../support/weir.js';
import { clientOf } from './support.js';

/** A proxy on another thread, so that it can close its connections while this one is blocked. */
const PROXY = `
  const net = require('node:net');
  const { parentPort, workerData: { port, done } } = require('node:worker_threads');
  const open = new Set();
  const server = net.createServer((socket) => {
    const upstream = net.connect(port, '127.0.0.1').on('error', () => {});
    open.add(socket.on('error', () => {}).on('close', () => upstream.destroy()));
    socket.pipe(upstream).pipe(socket);
  });
  server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
  parentPort.on('message', async (how) => {
    for (const socket of open) {
      if (how === 'says 408') await new Promise((sent) => socket.write('HTTP/1.1 408 Timeout\\r\\n\\r\\n', sent));
      if (how === 'resets' && !socket.destroyed) socket.resetAndDestroy();
      else socket.destroy();
    }
    open.clear();
    setTimeout(() => Atomics.store(done, 0, 1) && Atomics.notify(done, 0), 10);
  });`;

const done = new Int32Array(new SharedArrayBuffer(4));
let proxy;
let url;
beforeAll(async () => {
  const limits = [{ id: 'open', type: 'CONCURRENT', limit: 100 }];
  const { port } = await startWeir(`-m 1000 -w ${HOUR}`, { config: { limits } });
  proxy = new Worker(PROXY, { eval: true, workerData: { port, done } });
  defer(() => proxy.terminate());
  url = `http://127.0.0.1:${await once(proxy, 'message')}`;
});

function blockWhileProxy(how) {
  Atomics.store(done, 0, 0);
  proxy.postMessage(how);
  Atomics.wait(done, 0, 0, 10_000);
}

describe.each(['closes', 'resets', 'says 408'])(
  'a proxy %s on idle connections while the process is busy',
  (how) => {
    test.each([
      ['take', (client) => client.take('k'), { allowed: true }],
      ['wait', (client) => client.wait('k'), { allowed: true }],
      [
        'release',
        async (client, { id }) => ({ released: await client.release('k', id) }),
        { released: true },
      ],
      ['spend', (client) => client.spend('unknown'), { refusal: { status: 401 } }],
      ['check', (client) => client.check({ k: ['open'] }), { allowed: true }],
    ])('%s notices first', async (_, call, expected) => {
      const client = clientOf({ url });
      // Blocked in a timer's turn, and in one that handles I/O, after which sockets are not read for longest.
      for (const turn of [() => sleep(1), () => new Promise((resolve) => stat('.', resolve))]) {
        const [grant] = await Promise.all([client.take('k'), client.wait('k'), client.wait('k')]);
        await turn();
        blockWhileProxy(how);
        expect(await call(client, grant)).toMatchObject(expected);
      }
    });
  },
);
