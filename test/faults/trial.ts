import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { sum } from '../leases/support.js';
import { countOf } from '../support/http.js';
import { makeProject, namedState } from '../support/projects.js';
import { driftOf } from './checker.js';
import { Faults } from './faults.js';
import { dice, emptyHistory } from './history.js';
import { keysOf, turnsOf } from './key-rules.js';
import { ACCOUNTS, Load } from './load.js';
import { measure } from './readings.js';
import { eventually, Rig } from './rig.js';

/**
 * A cluster under load, and its history. `setup` is the rig's, `lengths` are those of the faults, and `cap` is the
 * hard limit of one of its two projects.
 */
export class Trial {
  /** The names of the scenes so far. */
  played = [];

  static async start(context, { setup, seed, cap, lengths = {}, ...options }) {
    const history = emptyHistory(setup);
    const trial = Object.assign(new Trial(), {
      history,
      dice: dice(seed),
      year: new Date().getUTCFullYear(),
    });
    trial.rig = await Rig.start(context, history, options);
    if (options.main === undefined) context.onTestFailed(() => trial.keep());
    trial.faults = new Faults(trial.rig, trial.dice, lengths);
    trial.projects = await Promise.all(
      [cap, 1e12].map(async (over_max) => ({
        ...(await makeProject(trial.rig.instances[0], { free_max: Math.floor(cap / 2), over_max })),
        cap: over_max,
      })),
    );
    trial.load = new Load(trial.rig, trial.projects, history, dice(seed + 1));
    trial.load.resume();
    return trial;
  }

  /** Inflicts one scene after `calm` milliseconds, between the first use of some hourly keys and their last. */
  async play(scene, calm) {
    const useUp = await this.load.witness();
    await sleep(calm);
    await this.faults.inflict(scene);
    await useUp();
    this.played.push(scene);
  }

  /** Lets the requests in progress end, and notes what the first instance still holds. */
  async rest() {
    await this.load.pause();
    const waiting = await this.rig.waiting();
    for (const instance of this.load.instances) instance.shed();
    for (const agent of this.rig.instances[0].agents) agent.destroy();
    await sleep(300);
    this.history.rests.push({
      at: Date.now(),
      waiting,
      ...(await measure(this.rig.instances[0].child.pid, this.rig.probeFile)),
    });
    this.load.resume();
  }

  /** Saves the history and the instances' logs, and says where. */
  keep() {
    const file = join(mkdtempSync(join(tmpdir(), 'weir-soak-')), 'history.json');
    const logs = this.rig.processes.map(({ url, lines }) => ({ url, lines }));
    writeFileSync(file, JSON.stringify({ ...this.history, logs }));
    process.stdout.write(`The history and the logs are in ${file}\n`);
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
    expect(rig.processes.map(({ weir }) => weir?.stderr).join('')).toBe('');
    return history;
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
    keysByLosses: countOf(keys.map(({ losses }) => losses.length)),
    checksLost: keys
      .flatMap(({ grants }) => grants)
      .filter(({ account, releases }) => account && !releases.some(({ outcome }) => outcome === 'yes'))
      .length,
    turns: turnsOf(history, keys).length,
    leaseReadings: leases.length,
    mostLeased: leases.reduce((most, { held }) => Math.max(most, sum(held)), 0),
    bills,
    quotas,
    drift: driftOf(history),
  };
}
