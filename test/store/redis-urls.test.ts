import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { pipeline } from 'node:stream';
import tls from 'node:tls';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { defer } from '../support/cleanup.js';
import { times } from '../support/http.js';
import { YEARLY } from '../support/projects.js';
import { startRedis, startRedisCluster } from '../support/redis.js';
import { startWeir } from '../support/weir.js';

const storeIn = async (url, env) =>
  (await startWeir('', { env: { REDIS_URL: url, ...env } })).post('/limit', [YEARLY]);

test('records go to the database that the URL names', async (context) => {
  const redis = await startRedis(context);
  expect((await storeIn(`${redis.url}/3`)).status).toBe(200);
  expect((await redis.call('INFO', 'keyspace')).match(/^db\d+/gm)).toEqual(['db3']);
});

test('a database that the server lacks is not replaced by its first', async (context) => {
  const redis = await startRedis(context);
  const answer = await storeIn(`${redis.url}/99`);
  expect(answer.status).toBe(503);
  expect(answer.json.error.message).toContain('DB index is out of range');
  expect(await redis.call('DBSIZE')).toBe(0);
});

test('several servers that are no cluster are not used, as instances could each pick another', async (context) => {
  const servers = await times(2, () => startRedis(context));
  const answer = await storeIn(servers.map(({ url }) => url).join());
  expect(answer.status).toBe(503);
  expect(answer.json.error.message).toContain('Redis Cluster');
  for (const server of servers) expect(await server.call('DBSIZE')).toBe(0);
});

/** Ends TLS in front of a server, and turns away a handshake that does not name `localhost`. */
async function startNamedProxy(redis, { cert, key }) {
  const proxy = tls.createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (near) => {
    if (near.servername !== 'localhost') return near.destroy();
    pipeline(near, net.connect(redis.port, '127.0.0.1'), near, () => {});
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  defer(() => proxy.close());
  return proxy.address().port;
}

test('rediss:// reaches a server behind a proxy that routes by the name in the handshake', async (context) => {
  const [redis, certificate] = await Promise.all([startRedis(context), makeCertificate(context)]);
  const port = await startNamedProxy(redis, certificate);
  const answer = await storeIn(`rediss://localhost:${port}`, { NODE_EXTRA_CA_CERTS: certificate.cert });
  expect(answer.status).toBe(200);
});

test('so it does the nodes of a Redis Cluster that announce their names', async (context) => {
  const [nodes, certificate] = await Promise.all([startRedisCluster(context), makeCertificate(context)]);
  const ports = await times(3, (i) => startNamedProxy(nodes[i], certificate));
  for (const [i, node] of nodes.entries()) {
    const settings = 'cluster-preferred-endpoint-type hostname cluster-announce-hostname localhost';
    await node.call('CONFIG', 'SET', ...settings.split(' '), 'cluster-announce-port', ports[i]);
  }
  for (const node of nodes) {
    const announced = async () => (await node.call('CLUSTER', 'SLOTS')).map(([, , at]) => at.slice(0, 2));
    await expect.poll(announced).toEqual(ports.map((port) => ['localhost', port]));
  }
  const env = { REDIS_URL: `rediss://localhost:${ports[0]}`, NODE_EXTRA_CA_CERTS: certificate.cert };
  // A listing asks every node.
  expect((await (await startWeir('', { env })).get('/v1/projects')).status).toBe(200);
});
