import type { Schedule } from '../base/alarms.js';
import type { Clock, Instant } from '../base/clock.js';
import type { Log } from '../base/log.js';
import type { Config } from '../config/schema.js';
import type { Store } from '../store/index.js';
import type { ArgsOf, Operation, ResultOf } from './calls.js';
import type { Budgets, EngineSettings } from './settings.js';

/** What a manager lends to its actors. */
export interface WorkerContext {
  readonly settings: EngineSettings;
  readonly clock: Clock;
  /** The worker's one timer. */
  readonly schedule: Schedule;
  readonly budgets: Budgets;
  readonly log: Log;
  readonly store: Store;
}

export type HandlerTable<O extends Operation> = {
  [K in O]: (name: string, args: ArgsOf<K>, time: Instant) => ResultOf<K> | Promise<ResultOf<K>>;
};

/** The part of a manager that keeps one kind of actor: it makes them on first use and drops idle ones. */
export interface Handlers<O extends Operation> {
  /** They are entered in the order of the messages. A `Failure` that they throw reaches the caller. */
  readonly handlers: HandlerTable<O>;
  configure?(config: Config, time: Instant): void;
}
