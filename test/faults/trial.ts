import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { sum } from '../leases/support.js';
import { countOf } from '../support/http.js';
import { makeProject, namedState } from '../support/projects.js';
import { driftOf, keysOf, turnsOf } from './checker.js';
import { dice, emptyHistory } from './history.js';
import { ACCOUNTS, Load } from './load.js';
import { eventually, Rig } from './rig.js';

/** Faults that end a process or a worker, which the first instance is spared. */
const FATAL = ['kill', 'roll', 'crash'];

/** A cluster under load, and its history. `cap` is the hard limit of one of its two projects. */
export class Trial {
  history = emptyHistory();

  static async start(context, { seed, cap, main }) {
    const trial = Object.assign(new Trial(), { dice: dice(seed), year: new Date().getUTCFullYear() });
    const { history } = trial;
    trial.rig = await Rig.start(context, history, main);
    trial.projects = await Promise.all(
      [cap, 1e12].map(async (over_max) => ({
        ...(await makeProject(trial.rig.instances[0], { free_max: cap / 2, over_max })),
        cap: over_max,
      })),
    );
    trial.load = new Load(trial.rig.urls, trial.projects, history, dice(seed + 1));
    trial.load.resume();
    return trial;
  }

  /** Each kind of fault once, in a seeded order. `outages` are how long one may last, and `calm` the time between. */
  async round({ outages, calm }) {
    for (const kind of this.dice.shuffled(Object.keys(this.rig.faults))) {
      const index = this.dice.pick(FATAL.includes(kind) ? [1, 2] : [0, 1, 2]);
      await sleep(calm);
      await this.rig.inflict({ kind, index, millis: this.dice.pick(outages[kind] ?? [0]) });
    }
  }

  /** Lets the requests in progress end, and notes what the first instance still holds. */
  async rest() {
    await this.load.pause();
    const waiting = await this.rig.waiting();
    for (const instance of this.load.instances) instance.shed();
    for (const agent of this.rig.instances[0].agents) agent.destroy();
    await sleep(300);
    this.history.rests.push({ at: Date.now(), waiting, ...(await this.rig.measure()) });
    this.load.resume();
  }

  /** The history so far. */
  read() {
    return Object.assign(this.history, { views: this.rig.views() });
  }

  /** Ends the load, sees that the cluster has recovered, and reads the stored totals into the history. */
  async end() {
    const { rig, load, history } = this;
    await load.pause();
    await rig.whole();
    await eventually(() => rig.waiting()).toBe(0);
    await eventually(() => load.everyLeaseHeld()).toBe(true);
    for (const { id, cap, usage } of this.projects) {
      const { valid, over, limited } = await usage();
      history.bills.push({ project: id, cap, counted: valid + over, limited });
    }
    for (const key of ACCOUNTS) {
      const used = Number((await namedState(rig.instances[0], key)).used);
      if (new Date().getUTCFullYear() === this.year) history.quotas.push({ key, used });
    }
    expect(rig.processes.map(({ weir }) => weir.stderr).join('')).toBe('');
    return this.read();
  }
}

/** How much a history put to the test. */
export function figuresOf(history) {
  const { calls, faults, leases, bills, quotas } = history;
  const keys = keysOf(history);
  return {
    calls: calls.length,
    outcomes: countOf(calls.map(({ outcome }) => outcome)),
    grantsByDoor: countOf(calls.filter(({ outcome }) => outcome === 'yes').map(({ door }) => door)),
    slowestMillis: calls.reduce((most, { sent, ended }) => Math.max(most, ended - sent), 0),
    faults: countOf(faults.map(({ kind }) => kind)),
    keysByCounts: countOf(keys.map(({ counts }) => counts)),
    checksLost: keys
      .flatMap(({ grants }) => grants)
      .filter(({ account, releases }) => account && !releases.some(({ outcome }) => outcome === 'yes'))
      .length,
    turns: turnsOf(keys).length,
    leaseReadings: leases.length,
    mostLeased: leases.reduce((most, { held }) => Math.max(most, sum(held)), 0),
    bills,
    quotas,
    drift: driftOf(history),
  };
}
