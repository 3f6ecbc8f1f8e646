import { KeyHandlers } from '../../src/actors/keys/handlers.js';
import { mergeKeys } from '../../src/actors/keys/merge.js';
import { packKeys } from '../../src/actors/keys/pack.js';
import { budgetMemory, openBudgets } from '../../src/actors/settings.js';
import { Heap } from '../../src/base/heap.js';
import { requestId } from '../../src/limits/request-id.js';
import { plainTake } from '../../src/limits/verdict.js';

/** A whole minute, so that aligned windows begin with the test. */
export const START = Date.UTC(2031, 0, 15, 12);

const SETTINGS = {
  maxRequests: 100,
  maxRequestsInQueue: 400,
  windowMillis: 1000,
  workers: 1,
  maxKeys: 1e6,
  maxWaiters: 1e5,
  maxHolds: 1e5,
  maxStoreCalls: 1e4,
};

/** A clock that moves only when told, with the worker's schedule on it. */
export class Timeline {
  time = { now: START, wall: START };
  alarms = new Heap();
  clock = () => this.time;

  constructor(settings = {}) {
    this.settings = { ...SETTINGS, ...settings };
    this.budgets = openBudgets(this.settings, budgetMemory(this.settings), 0);
  }

  /** Moves on, ringing each alarm at its own time. */
  pass(millis) {
    const end = this.time.now + millis;
    const moveTo = (now) => {
      if (now > this.time.now) this.time = { now, wall: this.time.wall + now - this.time.now };
    };
    for (let alarm = this.alarms.takeDue(end); alarm; alarm = this.alarms.takeDue(end)) {
      moveTo(alarm.due);
      alarm.ring(this.time);
    }
    moveTo(end);
  }

  keyHandlers() {
    return new KeyHandlers({
      settings: this.settings,
      budgets: this.budgets,
      clock: this.clock,
      schedule: this.alarms,
      log: { info() {} },
    });
  }
}

/** A worker's keys on a timeline, with short ways to call them. */
export function openKeys(settings) {
  const line = new Timeline(settings);
  const keys = line.keyHandlers();
  const call = (operation, key, args) => keys.handlers[operation](key, args, line.time);
  const take = (key, options) => {
    let answer;
    keys.take({ ...plainTake(key), ...options }, line.time, (verdict) => {
      answer = verdict;
    });
    return answer;
  };
  const release = (key, verdict) => call('release', key, { id: requestId(verdict), unused: false });
  return {
    line,
    keys,
    call,
    take,
    release,
    pack: () => JSON.parse(JSON.stringify(packKeys(keys.engine, keys.keysOfPage(0).keys, line.time))),
    merge: (packed, shared) => mergeKeys(keys.engine, packed, shared, line.settings, line.time),
    configure: (...rules) => keys.configure({ keys: rules }, line.time),
  };
}
