import type { MessagePort } from 'node:worker_threads';
import type { LogFields, LogLevel } from '../base/log.js';
import type { Packed } from '../config/packed.js';
import type { Config } from '../config/schema.js';
import type { BudgetMemory, EngineSettings } from './settings.js';

export interface WorkerData {
  readonly index: number;
  readonly settings: EngineSettings;
  readonly config: Packed<Config>;
  readonly budgetMemory: BudgetMemory;
  /** Leads to the instance's store. */
  readonly storePort: MessagePort;
}

/** From the supervisor. A `mailbox` port carries one I/O thread's requests and their answers. */
export type Order = { type: 'configure'; config: Packed<Config> } | { type: 'mailbox'; port: MessagePort };

/** To the supervisor. */
export type Notice =
  { type: 'ready' } | { type: 'log'; level: LogLevel; message: string; fields?: LogFields };
