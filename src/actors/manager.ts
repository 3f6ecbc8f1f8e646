import { Alarms } from '../base/alarms.js';
import type { Clock, Instant } from '../base/clock.js';
import { Failure, quote } from '../base/failure.js';
import type { Config } from '../config/schema.js';
import type { Reply, Take, Ticket } from '../limits/verdict.js';
import { Ledgers } from '../store/ledgers.js';
import type { ArgsOf, Operation, ResultOf } from './calls.js';
import { CheckDepartment } from './checks/department.js';
import type { Department, Handlers, Office } from './department.js';
import { KeyDepartment } from './keys/department.js';
import { QuotaDepartment } from './keys/quota-department.js';
import type { Recipient } from './mail/batch.js';
import { ProjectDepartment } from './projects/department.js';
import { ResourceDepartment } from './resources/department.js';

/** The one actor of a worker that others write to. It hands each message to the actor that the message names. */
export class Manager implements Recipient {
  /** The latest reading. A batch shares one, and no actor ever sees an earlier time after a later. */
  private time: Instant;
  private readonly clock: Clock;
  private readonly keys: KeyDepartment;
  private readonly departments: Pick<Department<never>, 'configure'>[];
  private readonly handlers: Handlers<Operation>;

  constructor(lent: Omit<Office, 'schedule'>) {
    this.clock = lent.clock;
    this.time = lent.clock();
    const clock: Clock = () => this.readClock();
    const office: Office = { ...lent, clock, schedule: new Alarms(clock) };
    this.keys = new KeyDepartment(office);
    const checks = new CheckDepartment(office);
    const resources = new ResourceDepartment(office);
    const ledgers = new Ledgers(office.store, office.budgets.storeCalls);
    const quotas = new QuotaDepartment(office, ledgers, this.keys.handlers);
    const projects = new ProjectDepartment(office, ledgers);
    this.departments = [this.keys, resources];
    this.handlers = {
      ...this.keys.handlers,
      ...quotas.handlers,
      ...checks.handlers,
      ...projects.handlers,
      ...resources.handlers,
    };
  }

  readClock(): Instant {
    this.time = this.clock();
    return this.time;
  }

  configure(config: Config): void {
    for (const department of this.departments) department.configure?.(config, this.readClock());
  }

  take(take: Take, reply: Reply): Ticket | undefined {
    return this.keys.take(take, this.time, reply);
  }

  async call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    if (!Object.hasOwn(this.handlers, operation)) {
      throw new Failure(
        'unsupported',
        `The owner does not know ${quote(operation)}; run one version on all instances.`,
      );
    }
    return this.handlers[operation](name, args, this.time);
  }
}
