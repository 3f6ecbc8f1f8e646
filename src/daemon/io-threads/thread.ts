// The entry of an extra I/O thread.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { createApp } from '../../api/app.js';
import type { EnvoyService } from '../../api/envoy/service.js';
import { ENVOY_SERVICE } from '../../api/envoy/service-name.js';
import { type GrpcServices, joinServices } from '../../api/grpc.js';
import { TakeService } from '../../api/keys/service.js';
import { logTo } from '../../base/log.js';
import { PortCaller, serveCalls } from '../../base/port-calls.js';
import { unpack } from '../../config/packed.js';
import { placementOf } from '../../routing/placement/placement.js';
import { statelessRoutes } from '../features/rate.js';
import { Front } from '../front.js';
import type { IoThreadControl, IoThreadData, LogLine, Mailbox } from './protocol.js';
import type { Relay } from './relay.js';
import { Relayer } from './relayer.js';

const { settings, cluster, certificates, routes, grpcServices, relayPort, notePort } =
  workerData as IoThreadData;

const log = logTo((...line) => notePort.postMessage(line satisfies LogLine));
const membership = cluster && { self: cluster.self, placement: placementOf(cluster.placement) };
const front = new Front(settings, log, membership, certificates);
notePort.on('message', (mailbox: Mailbox) => front.router.workers.connect(...mailbox));

const relayer = new Relayer(new PortCaller<Relay>(relayPort));
const own = statelessRoutes(front);
const served = routes.map(
  (outline) =>
    own.find(({ method, path }) => method === outline.method && path === outline.path) ??
    relayer.route(outline),
);

/** The gRPC methods that this thread answers by itself. */
const ownGrpc: GrpcServices = {
  'weir.v1.Limiter': async () =>
    (await import('../../api/keys/grpc.js')).takeService(new TakeService(front.router)),
};
let envoy: EnvoyService | undefined;

serveCalls<IoThreadControl>(parentPort as MessagePort, {
  listen: (port) =>
    front.listen(
      createApp(served, front.access, front.requestLog),
      joinServices(relayer.grpc(grpcServices), ownGrpc),
      port,
    ),
  listenAlso: (port) => front.listenAlso(port),
  async useEnvoyRules(options, packed) {
    const config = await unpack(packed);
    const { EnvoyService } = await import('../../api/envoy/service.js');
    const service = envoy ?? new EnvoyService(new TakeService(front.router), options, config);
    service.use(config);
    envoy = service;
    ownGrpc[ENVOY_SERVICE] = async () => service.grpc;
  },
  envoyFigures: () => envoy?.figures,
  place: (placement) => front.router.cluster?.place(placementOf(placement)),
  follow: (next) => front.router.cluster?.follow(next),
  useCertificates: (next) => front.useCertificates(next),
  figures: () => ({
    connections: front.connections,
    undelivered: front.router.workers.undelivered.collect(),
  }),
  drain: () => front.drain(),
  finish: () => front.finish(),
});
