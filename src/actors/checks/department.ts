import type { Alarm } from '../../base/alarms.js';
import type { Department, Handlers, Office } from '../department.js';
import { noRoom } from '../keys/named-counts.js';
import type { CheckCalls, CheckedKey } from './calls.js';

/** A check weighs one in the budget for each this many characters, so that the bound is one on memory too. */
const CHARACTERS_PER_UNIT = 512;

interface OpenCheck extends Alarm {
  /** As JSON, which is several times smaller than the objects. */
  readonly keys: string;
}

const weightOf = ({ keys }: OpenCheck): number => Math.ceil(keys.length / CHARACTERS_PER_UNIT);

/** Keeps unfinished checks. Having one home is what makes a check finish once, from any instance. */
export class CheckDepartment implements Department<keyof CheckCalls> {
  private readonly open = new Map<string, OpenCheck>();
  private readonly office: Office;

  readonly handlers: Handlers<keyof CheckCalls> = {
    openCheck: (id, { keys, lifeMillis }, time) => {
      const { budgets, schedule } = this.office;
      if (budgets.checks.full) throw noRoom('checks are unfinished', '--max-holds');
      const check: OpenCheck = { keys: JSON.stringify(keys), due: 0, place: -1, ring: () => this.close(id) };
      this.close(id);
      this.open.set(id, check);
      budgets.checks.add(weightOf(check));
      schedule.set(check, time.now + lifeMillis);
      return null;
    },
    closeCheck: (id) => {
      const check = this.close(id);
      return check === undefined ? null : (JSON.parse(check.keys) as CheckedKey[]);
    },
  };

  constructor(office: Office) {
    this.office = office;
  }

  private close(id: string): OpenCheck | undefined {
    const check = this.open.get(id);
    if (check === undefined) return undefined;
    this.open.delete(id);
    this.office.budgets.checks.add(-weightOf(check));
    this.office.schedule.remove(check);
    return check;
  }
}
