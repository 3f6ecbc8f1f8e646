import type { GrpcServices } from '../api/grpc.js';
import type { RateHandler } from '../api/rate/handler.js';
import type { Route } from '../api/route.js';
import type { Metric } from '../base/metric.js';
import type { PortCaller } from '../base/port-calls.js';
import type { Live } from '../config/live.js';
import type { Config } from '../config/schema.js';
import type { LimitDefinition } from '../limits/definition.js';
import type { Logger } from '../observe/logger.js';
import type { HandOver } from '../routing/hand-over/hand-over.js';
import type { Router } from '../routing/router.js';
import type { Supervisor } from '../routing/supervisor.js';
import type { IoThreadControl } from './io-threads/protocol.js';
import type { Settings } from './settings.js';

/** The running parts that features are built on. */
export interface Core {
  readonly settings: Settings;
  readonly log: Logger;
  readonly config: Live<Config>;
  /** The PEM of `--tls-ca-file`. */
  readonly authorities: Live<string | undefined>;
  readonly supervisor: Supervisor;
  readonly router: Router;
  /** Unset for a single instance, or with `--hand-over=false`. */
  readonly handOver: HandOver | undefined;
  readonly rate: RateHandler;
  /** False while starting or draining. */
  isReady(): boolean;
  /** How many connections are open. */
  connections(): number;
  readonly maxConnections: number;
}

/** A front door, and whatever runs behind it on the main thread. */
export interface Feature {
  readonly routes?: readonly Route[];
  readonly grpc?: GrpcServices;
  /** The named limits that it defines, for the look-up of a key. */
  definitions?(): LimitDefinition[];
  /** More names that gRPC's health check answers for. */
  readonly health?: Readonly<Record<string, () => boolean>>;
  /** For each extra I/O thread, before it listens. */
  attach?(thread: PortCaller<IoThreadControl>): Promise<void>;
  metrics?(): Metric[] | Promise<Metric[]>;
  /** Once the port is open, before the instance says it is ready. */
  start?(port: number): Promise<void>;
  /** False keeps an instance that has started from saying that it is ready. */
  isReady?(): boolean;
  /** As the grace time begins. */
  drain?(): void;
  /** After the grace time, while the instance still serves. */
  leave?(): Promise<void>;
  /** On SIGHUP. */
  reload?(): void;
  /** After the last request is answered, while the workers still run. */
  stop?(): Promise<void>;
}
