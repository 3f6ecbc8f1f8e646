import type { Alarm } from '../../base/alarms.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import { noRoom } from '../no-room.js';
import type { CheckCalls, CheckedKey, SavedCheck } from './calls.js';

/** A check weighs one in the budget for each this many characters, so that the bound is one on memory too. */
const CHARACTERS_PER_UNIT = 512;
const PAGE_CHECKS = 1000;

interface OpenCheck extends Alarm {
  /** As JSON, which is several times smaller than the objects. */
  readonly keys: string;
}

const weightOf = ({ keys }: OpenCheck): number => Math.ceil(keys.length / CHARACTERS_PER_UNIT);

/** Keeps unfinished checks. Having one home is what makes a check finish once, from any instance. */
export class CheckHandlers implements Handlers<keyof CheckCalls> {
  private readonly open = new Map<string, OpenCheck>();
  private readonly context: WorkerContext;

  readonly handlers: HandlerTable<keyof CheckCalls> = {
    openCheck: (id, { keys, lifeMillis }, time) => {
      // One whose finish failed had a place a moment ago, and its amounts would be lost with it.
      const returning = keys[0].failedAt !== undefined;
      if (this.context.budgets.checks.full && !returning)
        throw noRoom('checks are unfinished', '--max-holds');
      this.keep(id, JSON.stringify(keys), time.now + lifeMillis);
      return null;
    },
    closeCheck: (id) => {
      const check = this.close(id);
      return check === undefined ? null : (JSON.parse(check.keys) as CheckedKey[]);
    },
    saveChecks: () => {
      const page: SavedCheck[] = [];
      for (const [id, { keys, due }] of this.open) {
        this.close(id);
        if (page.push([id, keys, due]) === PAGE_CHECKS) break;
      }
      return page;
    },
    resumeChecks: (_, { checks, shift }, time) => {
      for (const [id, keys, due] of checks) if (due + shift > time.now) this.keep(id, keys, due + shift);
      return null;
    },
  };

  constructor(context: WorkerContext) {
    this.context = context;
  }

  private keep(id: string, keys: string, due: number): void {
    const check: OpenCheck = { keys, due: 0, place: -1, ring: () => this.close(id) };
    this.close(id);
    this.open.set(id, check);
    this.context.budgets.checks.add(weightOf(check));
    this.context.schedule.set(check, due);
  }

  private close(id: string): OpenCheck | undefined {
    const check = this.open.get(id);
    if (check === undefined) return undefined;
    this.open.delete(id);
    this.context.budgets.checks.add(-weightOf(check));
    this.context.schedule.remove(check);
    return check;
  }
}
