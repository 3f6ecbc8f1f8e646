import { setTimeout as sleep } from 'node:timers/promises';
import type { Hono } from 'hono';
import { Access } from '../api/access.js';
import type { GrpcServices } from '../api/grpc.js';
import { hotRoutes } from '../api/hot-routes.js';
import { RateHandler } from '../api/rate/handler.js';
import { RequestLog } from '../api/request-log.js';
import type { Env } from '../api/route.js';
import type { Log } from '../base/log.js';
import { Cluster } from '../routing/peers/cluster.js';
import { PEER_PREFACE } from '../routing/peers/protocol.js';
import { Router } from '../routing/router.js';
import { Workers } from '../routing/workers.js';
import { GrpcBinding } from '../transport/grpc/binding.js';
import { type Credentials, Listener } from '../transport/listener.js';
import type { Timeouts } from '../transport/timeouts.js';
import type { Membership } from './cluster/membership.js';
import { type ConnectionBounds, connectionBounds } from './open-files.js';
import type { ExtraPort } from './ports.js';
import type { Settings } from './settings.js';

/** How long a stop waits for requests in progress, once waiters are dismissed. */
const FINISH_MILLIS = 5000;
const STREAMS_BESIDE_WAITERS = 32_768;

/** What the TLS files hold. */
export interface Certificates {
  readonly credentials: Credentials | undefined;
  readonly authorities: string | undefined;
}

/** All that one I/O thread has: its mailboxes, its router and its listener. Fronts share no state. */
export class Front {
  readonly access: Access;
  readonly requestLog: RequestLog;
  readonly router: Router;
  readonly rate: RateHandler;
  readonly bounds: ConnectionBounds;
  private readonly settings: Settings;
  private readonly log: Log;
  private certificates: Certificates;
  private listener: Listener | undefined;

  constructor(settings: Settings, log: Log, membership: Membership | undefined, certificates: Certificates) {
    const { maxWaiters, clusterSecret: secret } = settings;
    const workers = new Workers(settings.workers, maxWaiters);
    const ca = (): string | undefined => this.certificates.authorities;
    const cluster =
      membership &&
      new Cluster(membership.placement, workers, {
        self: membership.self,
        secret,
        handsOver: settings.handOver,
        ca,
        maxWaiters,
        undelivered: workers.undelivered,
        log,
      });
    this.bounds = connectionBounds(settings);
    this.settings = settings;
    this.log = log;
    this.certificates = certificates;
    this.access = new Access(settings);
    this.requestLog = new RequestLog(log, settings);
    const sharesStore = settings.redisUrl.length > 0 || settings.storeModule !== undefined;
    this.router = new Router(workers, cluster, settings.onOwnerDown, sharesStore);
    this.rate = new RateHandler(this.router, this.access, this.requestLog, settings);
  }

  get connections(): number {
    return this.listener?.connectionCount ?? 0;
  }

  /** Opens the port and the links to peers, and resolves to the port. */
  async listen(app: Hono<Env>, grpc: GrpcServices, port: number, timeouts?: Timeouts): Promise<number> {
    const { settings } = this;
    const { cluster } = this.router;
    this.listener = new Listener({
      app,
      hot: hotRoutes(this.rate),
      grpc: new GrpcBinding(grpc, this.access, this.requestLog),
      peers: cluster && { preface: PEER_PREFACE, accept: (socket) => cluster.accept(socket) },
      honoOnly: settings.serverType === 'echo',
      maxConnections: Math.ceil(this.bounds.served / settings.ioThreads),
      maxAccepted: Math.ceil(this.bounds.accepted / settings.ioThreads),
      maxStreams: settings.maxWaiters + STREAMS_BESIDE_WAITERS,
      credentials: this.certificates.credentials,
      timeouts,
      log: this.log,
    });
    const bound = await this.listener.listen(
      settings.host,
      port,
      settings.ioThreads > 1,
      '--port',
      settings.tlsGrpcOnly,
    );
    await cluster?.open();
    return bound;
  }

  /** After `listen`: opens one more port that serves the same, and resolves to it. */
  listenAlso({ host, port, flag, plain }: ExtraPort): Promise<number> {
    return (this.listener as Listener).listen(host, port, this.settings.ioThreads > 1, flag, plain);
  }

  useCertificates(certificates: Certificates): void {
    this.certificates = certificates;
    if (certificates.credentials) this.listener?.useCredentials(certificates.credentials);
  }

  /** Serves on, but tells clients to close their connections. */
  drain(): void {
    if (this.listener) this.listener.draining = true;
  }

  /** Takes no more, answers what is left, and closes its connections. */
  async finish(): Promise<void> {
    const { listener, router } = this;
    if (listener === undefined) return;
    listener.stopAccepting();
    router.dismissWaiters();
    const deadline = performance.now() + FINISH_MILLIS;
    do await sleep(10);
    while (router.unanswered + listener.busy > 0 && performance.now() < deadline);
    await listener.close();
  }
}
