import { setTimeout as sleep } from 'node:timers/promises';
import { Access } from '../api/access.js';
import { createApp } from '../api/app.js';
import type { GrpcServices } from '../api/grpc.js';
import { RateDoor } from '../api/rate/door.js';
import { RequestLog } from '../api/request-log.js';
import type { Route } from '../api/route.js';
import type { Logger } from '../observe/logger.js';
import { Cluster } from '../routing/peers/cluster.js';
import { PEER_PREFACE } from '../routing/peers/protocol.js';
import { Router } from '../routing/router.js';
import { Supervisor } from '../routing/supervisor.js';
import { Workers } from '../routing/workers.js';
import { GrpcBinding } from '../transport/grpc/binding.js';
import { Listener } from '../transport/listener.js';
import type { Timeouts } from '../transport/timeouts.js';
import { loadConfig } from './config.js';
import type { Core, Feature } from './feature.js';
import { startFeatures } from './features/index.js';
import { findMembership } from './membership.js';
import type { Settings } from './settings.js';
import { loadTls } from './tls.js';

/** How long a stop waits for requests in progress, once waiters are dismissed. */
const FINISH_MILLIS = 5000;

export interface Daemon {
  readonly port: number;
  readonly routes: readonly Route[];
  readonly grpc: GrpcServices;
  /** Reads its files again. */
  reload(): void;
  /** Fails readiness, serves on through the grace time, answers what is left, and stops. */
  stop(graceMillis: number): Promise<void>;
}

function grpcServicesOf(features: readonly Feature[], isReady: () => boolean): GrpcServices {
  const services: GrpcServices = Object.assign({}, ...features.map(({ grpc }) => grpc));
  services['grpc.health.v1.Health'] = async () =>
    (await import('../api/system/grpc-health.js')).healthService(isReady, Object.keys(services));
  return services;
}

/** Wires the parts together and starts to serve. It throws a `Failure` for a setting that cannot work. */
export async function startDaemon(settings: Settings, log: Logger, timeouts?: Timeouts): Promise<Daemon> {
  const access = new Access(settings);
  const membership = await findMembership(settings);
  const { credentials, authorities } = await loadTls(settings, log);
  const config = await loadConfig(settings, log);
  const files = [config, credentials, authorities];

  const supervisor = new Supervisor(settings, config.current, log);
  config.onChange((next) => supervisor.configure(next));
  const workers = new Workers(settings.workers, settings.maxWaiters);
  supervisor.attach((index, port) => workers.connect(index, port));
  await supervisor.start();

  const linkOptions = {
    secret: settings.clusterSecret,
    ca: () => authorities.current,
    maxWaiters: settings.maxWaiters,
    log,
  };
  const cluster =
    membership && new Cluster(membership.placement, workers, { ...linkOptions, self: membership.self });
  const router = new Router(workers, cluster, settings.onOwnerDown);
  const requestLog = new RequestLog(log, settings);
  const door = new RateDoor(router, access, requestLog, settings);

  let ready = false;
  const core: Core = {
    settings,
    log,
    config,
    supervisor,
    router,
    door,
    isReady: () => ready,
    connections: () => listener.connectionCount,
  };
  const features = await startFeatures(core);
  const routes = features.flatMap((feature) => feature.routes ?? []);
  const grpc = grpcServicesOf(features, core.isReady);

  const listener: Listener = new Listener({
    app: createApp(routes, access, requestLog),
    door,
    grpc: new GrpcBinding(grpc, access, requestLog),
    peers: cluster && { preface: PEER_PREFACE, accept: (socket) => cluster.accept(socket) },
    honoOnly: settings.serverType === 'echo',
    maxConnections: settings.maxConnections,
    credentials: credentials.current,
    timeouts,
    log,
  });
  credentials.onChange((next) => next && listener.useCredentials(next));
  const port = await listener.listen(settings.host, settings.port);
  await cluster?.open();
  await Promise.all(features.map((feature) => feature.start?.()));
  ready = true;
  log.info('Listening', {
    port,
    host: settings.host,
    tls: credentials.current !== undefined,
    workers: settings.workers,
    self: cluster?.self,
  });

  return {
    port,
    routes,
    grpc,
    reload() {
      for (const part of [...files, ...features]) part.reload?.();
    },
    async stop(graceMillis) {
      ready = false;
      listener.draining = true;
      for (const feature of features) feature.drain?.();
      log.info('Draining', { grace_millis: graceMillis });
      await sleep(graceMillis);
      listener.stopAccepting();
      router.dismissWaiters();
      const deadline = performance.now() + FINISH_MILLIS;
      do await sleep(10);
      while (router.unanswered + listener.busy > 0 && performance.now() < deadline);
      await listener.close();
      await Promise.all([...files, ...features].map((part) => part.stop?.()));
      cluster?.close();
      await supervisor.stop();
      log.info('Stopped');
    },
  };
}
