import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import {
  type BudgetMemory,
  type Budgets,
  budgetMemory,
  type EngineSettings,
  openBudgets,
} from '../actors/settings.js';
import type { Notice, Order, WorkerData } from '../actors/worker-protocol.js';
import type { Log } from '../base/log.js';
import { workerHeapMib } from '../base/memory.js';

const ENTRY = new URL('../actors/worker.js', import.meta.url);
/** A worker is started at most this often, so that one that cannot live does not spin. */
const RESTART_GAP_MILLIS = 500;
/** A worker's garbage dies within its batch, so a small nursery costs little, and stays in the processor's cache. */
const YOUNG_MEGABYTES = 6;

/** Is given a port to each worker, and a new one whenever that worker is restarted. */
export type Connect = (index: number, port: MessagePort) => void;

/** The same, but a restarted worker reads no other port until it resolves. */
export type Prepare = (index: number, port: MessagePort, isRestart: boolean) => Promise<void>;

/** Hears how a worker's first start ends. */
interface FirstStart {
  resolve(): void;
  reject(cause: Error): void;
}

/** Starts the worker threads, keeps them on the config in force, and restarts any that dies. */
export class Supervisor {
  /** For reading the instance's totals. */
  readonly budgets: Budgets;
  restarts = 0;
  private readonly settings: EngineSettings;
  private readonly log: Log;
  private readonly memory: BudgetMemory;
  private readonly threads: Worker[] = [];
  private readonly fronts: Connect[] = [];
  private readonly storePorts: MessagePort[] = [];
  private storeServer: ((port: MessagePort) => void) | undefined;
  private prepare: Prepare | undefined;
  private config: WorkerData['config'];
  private stopped = false;

  constructor(settings: EngineSettings, config: WorkerData['config'], log: Log) {
    this.settings = settings;
    this.config = config;
    this.log = log;
    this.memory = budgetMemory(settings);
    this.budgets = openBudgets(settings, this.memory, 0);
  }

  /** Fails if a worker ends before it is first ready. */
  async start(): Promise<void> {
    const starts = Array.from(
      { length: this.settings.workers },
      (_, index) => new Promise<void>((resolve, reject) => this.spawn(index, { resolve, reject })),
    );
    await Promise.all(starts);
  }

  /** Gives an I/O thread its own ports. */
  attach(connect: Connect): void {
    this.fronts.push(connect);
    for (const index of this.threads.keys()) this.link(index, connect);
  }

  /** Gives ports to what brings a restarted worker its state. Requests wait in their own ports meanwhile. */
  attachFirst(prepare: Prepare): void {
    this.prepare = prepare;
    for (const index of this.threads.keys()) this.link(index, (_, port) => prepare(index, port, false));
  }

  /** Hands over the port on which each worker calls the store, now and after every restart. */
  attachStore(serve: (port: MessagePort) => void): void {
    this.storeServer = serve;
    for (const port of this.storePorts) serve(port);
  }

  configure(config: WorkerData['config']): void {
    this.config = config;
    for (const thread of this.threads) thread.postMessage({ type: 'configure', config } satisfies Order);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all(this.threads.map((thread) => thread.terminate()));
  }

  private link<T>(index: number, connect: (index: number, port: MessagePort) => T, after?: Promise<void>): T {
    const { port1, port2 } = new MessageChannel();
    const thread = this.threads[index];
    const send = (): void => thread.postMessage({ type: 'mailbox', port: port1 } satisfies Order, [port1]);
    if (after === undefined) send();
    else after.then(send, send);
    return connect(index, port2);
  }

  private spawn(index: number, first?: FirstStart): void {
    const { settings, config, memory } = this;
    const { port1: storePort, port2 } = new MessageChannel();
    this.storePorts[index] = port2;
    this.storeServer?.(port2);
    const workerData: WorkerData = { index, settings, config, budgetMemory: memory, storePort };
    const thread = new Worker(ENTRY, {
      workerData,
      transferList: [storePort],
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MEGABYTES, maxOldGenerationSizeMb: workerHeapMib() },
      name: `weir-worker-${index}`,
    });
    const began = performance.now();
    let starting = first;
    let cause: Error | undefined;
    this.threads[index] = thread;
    const { prepare } = this;
    const prepared = prepare && this.link(index, (_, port) => prepare(index, port, true));
    for (const connect of this.fronts) this.link(index, connect, prepared);
    thread.on('message', (notice: Notice) => {
      if (notice.type === 'ready') {
        starting?.resolve();
        starting = undefined;
      } else this.log[notice.level](notice.message, notice.fields);
    });
    thread.on('error', (error) => {
      cause = error;
    });
    // Node delivers all of a worker's messages, and its error, before this.
    thread.on('exit', () => {
      if (starting !== undefined) starting.reject(cause ?? new Error('a worker ended as it started'));
      else if (!this.stopped) this.restart(index, cause, began + RESTART_GAP_MILLIS - performance.now());
    });
  }

  private restart(index: number, cause: Error | undefined, delay: number): void {
    this.restarts++;
    const fate = this.prepare === undefined ? 'its counts are lost' : 'it resumes the last checkpoint';
    this.log.error(`A worker died and is being restarted; ${fate}`, {
      worker: index,
      error: cause?.stack,
    });
    for (const budget of Object.values(openBudgets(this.settings, this.memory, index))) budget.writeOff();
    setTimeout(() => this.stopped || this.spawn(index), Math.max(0, delay)).unref();
  }
}
