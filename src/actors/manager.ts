import { Alarms } from '../base/alarms.js';
import type { Clock, Instant } from '../base/clock.js';
import { Failure, quote } from '../base/failure.js';
import type { Config } from '../config/schema.js';
import type { Reply, Take, Ticket } from '../limits/verdict.js';
import { Ledgers } from '../store/ledgers.js';
import type { ArgsOf, Operation, ResultOf } from './calls.js';
import { CheckpointHandlers } from './checkpoints/handlers.js';
import { CheckHandlers } from './checks/handlers.js';
import { Fence } from './hand-over/fence.js';
import type { Handlers, HandlerTable, WorkerContext } from './handlers.js';
import { KeyHandlers } from './keys/handlers.js';
import { MovableKeys } from './keys/movable.js';
import { QuotaHandlers } from './keys/quota-handlers.js';
import type { Recipient } from './mail/batch.js';
import { ProjectHandlers } from './projects/handlers.js';
import { ResourceHandlers } from './resources/handlers.js';

/** The one actor of a worker that others write to. It hands each message to the actor that the message names. */
export class Manager implements Recipient {
  /** The latest reading. A batch shares one, and no actor ever sees an earlier time after a later. */
  private time: Instant;
  private readonly clock: Clock;
  private readonly keys: KeyHandlers;
  private readonly fence: Fence;
  private readonly groups: Pick<Handlers<never>, 'configure'>[];
  private readonly handlers: HandlerTable<Operation>;

  constructor(lent: Omit<WorkerContext, 'schedule'>) {
    this.clock = lent.clock;
    this.time = lent.clock();
    const clock: Clock = () => this.readClock();
    const context: WorkerContext = { ...lent, clock, schedule: new Alarms(clock) };
    this.keys = new KeyHandlers(context);
    const { engine, changes, pasts } = this.keys;
    const keys = new MovableKeys(this.keys, context.settings);
    const checks = new CheckHandlers(context, changes);
    const checkpoints = new CheckpointHandlers(engine, { keys, checks, changes, pasts });
    const resources = new ResourceHandlers(context);
    const ledgers = new Ledgers(context.store, context.budgets.storeCalls);
    const quotas = new QuotaHandlers(context, ledgers, this.keys.handlers);
    const projects = new ProjectHandlers(context, ledgers);
    const withKeyState = new Set(Object.keys({ ...this.keys.handlers, ...checks.handlers }));
    this.fence = new Fence(
      {
        take: (take, reply) => this.keys.take(take, this.time, reply),
        call: (operation, name, args) => this.dispatch(operation, name, args),
        isFenced: (operation) => withKeyState.has(operation) && operation !== 'rulesFor',
        keys,
        checks,
      },
      context,
    );
    this.groups = [this.keys, resources];
    this.handlers = {
      ...this.keys.handlers,
      ...quotas.handlers,
      ...checks.handlers,
      ...checkpoints.handlers,
      ...this.fence.handlers,
      ...projects.handlers,
      ...resources.handlers,
    };
  }

  readClock(): Instant {
    this.time = this.clock();
    return this.time;
  }

  configure(config: Config): void {
    for (const group of this.groups) group.configure?.(config, this.readClock());
  }

  take(take: Take, reply: Reply): Ticket | undefined {
    return this.fence.take(take, reply);
  }

  call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    return this.fence.call(operation, name, args);
  }

  private async dispatch<O extends Operation>(
    operation: O,
    name: string,
    args: ArgsOf<O>,
  ): Promise<ResultOf<O>> {
    if (!Object.hasOwn(this.handlers, operation)) {
      throw new Failure(
        'unsupported',
        `The owner does not know ${quote(operation)}; run one version on all instances.`,
      );
    }
    return this.handlers[operation](name, args, this.time);
  }
}
