import { once } from 'node:events';
import { Cluster, type Redis, type RedisOptions } from 'ioredis';
import { ANSWER_MILLIS, CLIENT_OPTIONS, OPTIONS, RECONNECT_MILLIS, tlsFor } from './options.js';

/** A client, not yet connected, for the Redis Cluster of which `seed` is a node. */
export function clusterOf(seed: Redis, urls: readonly string[], scripts: RedisOptions['scripts']): Cluster {
  const { username, password } = seed.options;
  // Each node gets its own name below: the seed's would be expected of every certificate.
  const tls = seed.options.tls && {};
  const cluster = new Cluster([...urls], {
    ...CLIENT_OPTIONS,
    redisOptions: { ...OPTIONS, enableReadyCheck: false, username, password, tls },
    scripts,
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
    slotsRefreshInterval: ANSWER_MILLIS,
    clusterRetryStrategy: () => RECONNECT_MILLIS,
    clusterNodeRetryStrategy: () => RECONNECT_MILLIS,
    // A certificate names the host, not its address.
    dnsLookup: (host, found) => found(null, host),
  });
  cluster.on('+node', (node: Redis) => {
    const { options } = node;
    options.tls &&= tlsFor(options.host as string);
    // Left to connect at its first command, a node would refuse the commands that come meanwhile.
    if (node.status === 'wait') node.connect().catch(() => {});
  });
  return cluster;
}

/** Waits a short while for the masters. It does not fail, as the client keeps trying by itself. */
export async function connectCluster(cluster: Cluster): Promise<void> {
  await cluster.connect().catch(() => {});
  await Promise.allSettled(
    cluster
      .nodes('master')
      .map(
        (node) =>
          node.status === 'ready' || once(node, 'ready', { signal: AbortSignal.timeout(ANSWER_MILLIS) }),
      ),
  );
}
