import type { MessagePort } from 'node:worker_threads';
import type { Figures } from '../../api/envoy/figures.js';
import type { EnvoyOptions } from '../../api/envoy/service.js';
import type { LogFields, LogLevel } from '../../base/log.js';
import type { PlacementDescription } from '../../base/owners.js';
import type { EnvoyConfig } from '../../config/envoy/rules.js';
import type { Packed } from '../../config/packed.js';
import type { Outcome } from '../../limits/verdict.js';
import type { Routes } from '../../routing/peers/cluster.js';
import type { Certificates } from '../front.js';
import type { ExtraPort } from '../ports.js';
import type { Settings } from '../settings.js';
import type { RouteOutline } from './relay.js';

export interface IoThreadData {
  readonly settings: Settings;
  readonly cluster: { readonly self: string; readonly placement: PlacementDescription } | undefined;
  readonly certificates: Certificates;
  readonly routes: readonly RouteOutline[];
  readonly grpcServices: readonly string[];
  /** To the main thread's `Relay`. */
  readonly relayPort: MessagePort;
  /** Carries `Mailbox` messages in and `LogLine` messages out. */
  readonly notePort: MessagePort;
}

/** A port to a worker, which is new whenever that worker is. */
export type Mailbox = [worker: number, port: MessagePort];
export type LogLine = [level: LogLevel, message: string, fields?: LogFields];

/** What the main thread asks of an extra I/O thread. */
export interface IoThreadControl {
  listen(port: number): Promise<number>;
  listenAlso(port: ExtraPort): Promise<number>;
  /** Called before `listen`, it makes the thread answer Envoy by itself. Later calls change the rules. */
  useEnvoyRules(options: EnvoyOptions, config: Packed<EnvoyConfig>): Promise<void>;
  envoyFigures(): Figures | undefined;
  place(placement: PlacementDescription): void;
  follow(routes: Routes): void;
  useCertificates(certificates: Certificates): void;
  /** `undelivered` is what has been counted since it was last asked. */
  figures(): { connections: number; undelivered: [Outcome, number][] };
  drain(): void;
  finish(): Promise<void>;
}
