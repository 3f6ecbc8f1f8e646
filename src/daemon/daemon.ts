import { setTimeout as sleep } from 'node:timers/promises';
import { createApp } from '../api/app.js';
import { type GrpcServices, joinServices } from '../api/grpc.js';
import type { Route } from '../api/route.js';
import { pack } from '../config/packed.js';
import type { Logger } from '../observe/logger.js';
import { Supervisor } from '../routing/supervisor.js';
import { portToShare } from '../transport/listen.js';
import type { Timeouts } from '../transport/timeouts.js';
import { findMembership, withSelfListedOnce } from './cluster/membership.js';
import { loadConfig } from './config.js';
import type { Core, Feature } from './feature.js';
import { createHandOver } from './features/hand-over.js';
import { startFeatures } from './features/index.js';
import { type Certificates, Front } from './front.js';
import { IoThread } from './io-threads/io-thread.js';
import { Relay } from './io-threads/relay.js';
import { extraPorts } from './ports.js';
import type { Settings } from './settings.js';
import { loadTls } from './tls.js';

export interface Daemon {
  readonly port: number;
  readonly routes: readonly Route[];
  readonly grpc: GrpcServices;
  /** Reads its files again. */
  reload(): void;
  /** Fails readiness, serves on through the grace time or until `hurry`, answers what is left, and stops. */
  stop(hurry: AbortSignal): Promise<void>;
}

interface StartOptions {
  readonly timeouts?: Timeouts;
  /** Called as the port is about to open. Until then, the process may end at any point and lose nothing. */
  onOpening?(): void;
}

function grpcServicesOf(features: readonly Feature[], isReady: () => boolean): GrpcServices {
  const services = joinServices(...features.map(({ grpc }) => grpc));
  services['grpc.health.v1.Health'] = async () => {
    const checks = new Map([
      ...['', ...Object.keys(services)].map((name) => [name, isReady] as const),
      ...features.flatMap(({ health = {} }) => Object.entries(health)),
    ]);
    return (await import('../api/system/grpc-health.js')).healthService(checks);
  };
  return services;
}

/** Wires the parts together and starts to serve. It throws a `Failure` for a setting that cannot work. */
export async function startDaemon(
  given: Settings,
  log: Logger,
  { timeouts, onOpening }: StartOptions = {},
): Promise<Daemon> {
  const settings = await withSelfListedOnce(given, log);
  const { host, workers, ioThreads } = settings;
  if (settings.authTokens.length > 0 && !settings.authEnabled)
    log.warn('AUTH_TOKENS has no effect until AUTH_ENABLED is true; anyone may call');
  const { credentials, authorities } = await loadTls(settings, log);
  const certificates = (): Certificates => ({
    credentials: credentials.current,
    authorities: authorities.current,
  });
  const front = new Front(settings, log, await findMembership(settings), certificates());
  const { router, rate } = front;
  const threads: IoThread[] = [];
  const renew = (): void => {
    front.useCertificates(certificates());
    for (const thread of threads) void thread.call('useCertificates', certificates());
  };
  credentials.onChange(renew);
  authorities.onChange(renew);

  const config = await loadConfig(settings, log);
  const supervisor = new Supervisor(settings, pack(config.current), log);
  config.onChange((next) => supervisor.configure(pack(next)));
  supervisor.attach((index, port) => router.workers.connect(index, port));
  await supervisor.start();

  let ready = false;
  const connections = (): number =>
    threads.reduce((sum, thread) => sum + thread.connections, front.connections);
  const core: Core = {
    settings,
    log,
    config,
    authorities,
    supervisor,
    router,
    handOver: createHandOver(settings, router, supervisor),
    rate,
    connections,
    maxConnections: front.bounds.served,
    isReady: () => ready && features.every((feature) => feature.isReady?.() ?? true),
  };
  const features: Feature[] = await startFeatures(core);
  const routes = features.flatMap((feature) => feature.routes ?? []);
  const grpc = grpcServicesOf(features, core.isReady);
  const app = createApp(routes, front.access, front.requestLog);

  const wanted = ioThreads > 1 ? await portToShare(host, settings.port) : settings.port;
  while (threads.length < ioThreads - 1) {
    const outlines = routes.map(({ method, path, summary, access }) => ({ method, path, summary, access }));
    const served = { certificates: certificates(), routes: outlines, grpcServices: Object.keys(grpc) };
    threads.push(IoThread.start(core, new Relay(app, grpc), served));
  }

  await core.handOver?.start();
  await Promise.all(threads.flatMap((thread) => features.map((feature) => feature.attach?.(thread))));
  const extra = await extraPorts(settings);

  onOpening?.();
  const port = await front.listen(app, grpc, wanted, timeouts);
  await Promise.all(threads.map((thread) => thread.call('listen', port)));
  const opened: Record<string, number> = {};
  for (const each of extra) {
    opened[each.name] = await front.listenAlso(each);
    await Promise.all(threads.map((thread) => thread.call('listenAlso', each)));
  }
  await Promise.all(features.map((feature) => feature.start?.(port)));
  ready = true;
  log.info('Listening', {
    port,
    ...opened,
    host,
    tls: credentials.current !== undefined,
    workers,
    self: router.cluster?.self,
  });

  const parts = [config, credentials, authorities, ...features];
  return {
    port,
    routes,
    grpc,
    reload() {
      for (const part of parts) part.reload?.();
    },
    async stop(hurry) {
      ready = false;
      for (const feature of features) feature.drain?.();
      front.drain();
      await Promise.all(threads.map((thread) => thread.call('drain')));
      const graceMillis = hurry.aborted ? 0 : settings.shutdownGraceMillis;
      log.info('Draining', { grace_millis: graceMillis });
      await sleep(graceMillis, undefined, { signal: hurry }).catch(() => {});
      await Promise.all(features.map((feature) => feature.leave?.()));
      await Promise.all([front.finish(), ...threads.map((thread) => thread.call('finish'))]);
      await Promise.all(parts.map((part) => part.stop?.()));
      router.cluster?.close();
      await supervisor.stop();
      log.info('Stopped');
    },
  };
}
