import { setTimeout as sleep } from 'node:timers/promises';
import { parseRequestId } from '../../src/limits/request-id.js';
import { leaseClient } from '../leases/support.js';
import { defer } from '../support/cleanup.js';
import { doorsOf, thrown } from './doors.js';
import { PATIENCE_MILLIS } from './history.js';
import { familyOf } from './rules.js';

/** Keys are used for this long and then replaced, so that a fault excuses only those that it met. */
const KEY_LIFE_MILLIS = 1500;
const KEYS_AT_ONCE = 2;
const MAX_JOBS = 300;
const WAIT_MILLIS = 3000;
/** How many hourly keys span each fault. */
const WITNESSES = 16;
const RESOURCES = ['alpha', 'beta', 'gamma'];
const KINDS = {
  take: 'take',
  wait: 'take',
  check: 'take',
  estimate: 'take',
  envoy: 'take',
  settle: 'release',
  stop: 'stop',
  lift: 'lift',
  release: 'release',
  finish: 'release',
  spend: 'spend',
};
export const ACCOUNTS = ['account-0', 'account-1', 'account-2', 'account-3'];

const isDecided = ({ outcome }) => outcome === 'yes' || outcome === 'no';

/** Clients of every kind, which start jobs at a steady pace and record each answer. */
export class Load {
  jobs = new Set();
  timers = [];
  made = 0;

  /** Calls go to the rig's members, whether they are up or not. */
  constructor(rig, projects, history, dice) {
    Object.assign(this, { rig, projects, history, dice, instances: rig.urls.map(doorsOf) });
    const urls = rig.urls.slice(0, rig.size);
    // Some know one instance alone, and so go on asking a stale one.
    const clients = [...urls, urls, urls.toReversed()].map((url) => leaseClient(url));
    this.holdings = RESOURCES.map((id) => clients.map((client) => client.resource(id, { wants: 100 })));
    for (const holding of this.holdings.flat()) holding.on('capacity', () => this.noteLeases());
    defer(() => this.pause());
  }

  /** How many different doors its calls go through. */
  get doors() {
    return Object.keys(KINDS).flatMap((way) => Object.keys(this.instances[0][way])).length;
  }

  get anyInstance() {
    return this.instances[this.dice.below(this.rig.size)];
  }

  resume() {
    const paces = {
      take: 12,
      hold: 40,
      queue: 400,
      estimate: 50,
      envoy: 50,
      stop: 500,
      check: 40,
      spend: 50,
      want: 250,
    };
    this.timers = Object.entries(paces).map(([name, millis]) =>
      setInterval(() => {
        if (this.jobs.size >= MAX_JOBS) return;
        const job = this[name]().finally(() => this.jobs.delete(job));
        this.jobs.add(job);
      }, millis),
    );
  }

  async pause() {
    for (const timer of this.timers) clearInterval(timer);
    await Promise.all(this.jobs);
  }

  /** Makes one call through any door of any instance. `notes` are recorded with it, and may be added to meanwhile. */
  async call(way, fields, signal, notes = {}) {
    const instance = this.anyInstance;
    const [door, send] = this.dice.pick(Object.entries(instance[way]));
    const sent = Date.now();
    let timer;
    const silence = new Promise((resolve) => {
      timer = setTimeout(resolve, PATIENCE_MILLIS, { outcome: 'silent' });
    });
    const answer = await Promise.race([send(fields, signal).catch(thrown), silence]);
    clearTimeout(timer);
    const call = Object.assign(notes, answer, fields, {
      kind: KINDS[way],
      door: `${way} ${door}`,
      via: instance.url,
      sent,
      ended: Date.now(),
    });
    if (way === 'wait' && call.id) call.serial = parseRequestId(call.id).serial;
    this.history.calls.push(call);
    return call;
  }

  /** Repeats a call until it is decided, and now and then once more. */
  async insist(way, fields) {
    const deadline = Date.now() + PATIENCE_MILLIS;
    while (!isDecided(await this.call(way, fields)) && Date.now() < deadline) await sleep(200);
    if (this.dice.below(4) === 0) await this.call(way, fields);
  }

  keyOf(family) {
    return `${family}-${Math.floor(Date.now() / KEY_LIFE_MILLIS)}-${this.dice.below(KEYS_AT_ONCE)}`;
  }

  async take() {
    const key = this.keyOf(this.dice.pick(['fixed', 'tuned', 'brief', 'bucket']));
    const { id } = await this.call('take', { key, cost: 1 + this.dice.below(3) });
    if (id && this.dice.below(8) === 0) await this.insist('release', { key, id });
  }

  /** Uses part of some hourly limits. Returns the way to use them up, which shows any count lost or doubled since. */
  async witness() {
    const keys = Array.from({ length: WITNESSES }, () => `hourly-${this.made++}`);
    const { limit } = familyOf(keys[0]);
    await Promise.all(keys.map((key, index) => this.call('take', { key, cost: 1 + (index % limit) })));
    return () =>
      Promise.all(
        keys.map(async (key) => {
          for (let left = 3 * limit; left > 0; left--)
            if ((await this.call('take', { key, cost: 1 })).outcome === 'no') return;
        }),
      );
  }

  /** Takes an estimate of tokens from two keys at once, and settles it for more or less. */
  async estimate() {
    const keys = [this.keyOf('tokens'), `${this.keyOf('tokens')}-shared`];
    const { id } = await this.call('estimate', { keys, cost: 10 + this.dice.below(30) });
    if (!id) return;
    await sleep(this.dice.below(400));
    await this.insist('settle', { keys, id, used: this.dice.below(45) });
  }

  envoy() {
    return this.call('envoy', { key: this.keyOf('envoy'), cost: 1 });
  }

  /** Pauses or denies a new key, asks for it for a while, lifts that, and asks again. */
  async stop() {
    const [key, by] = [`stopped-${this.made++}`, this.dice.pick(['pause', 'override'])];
    await this.insist('stop', { key, by });
    for (let asked = 0; asked < 3; asked++) await sleep(300).then(() => this.call('take', { key, cost: 1 }));
    await this.insist('lift', { key, by });
    await sleep(200);
    await this.call('take', { key, cost: 1 });
  }

  async hold() {
    const key = this.keyOf('slots');
    const { id } = await this.call('take', { key, cost: 1 });
    // One in ten is left to expire.
    if (!id || this.dice.below(10) === 0) return;
    await sleep(this.dice.below(400));
    await this.insist('release', { key, id });
  }

  /** Uses up a new key, lines up waiters one by one, lets one hang up, and has a latecomer try to pass the rest. */
  async queue() {
    const bySlot = this.dice.below(2) === 0;
    const key = `${bySlot ? 'line' : 'paced'}-${this.made++}`;
    const free = ({ id }) => bySlot && id && this.insist('release', { key, id });
    const first = await this.call('take', { key, cost: 10 });
    if (!first.id) return;
    const waiters = [];
    // In half of the queues one waiter is urgent.
    const urgent = this.dice.below(8);
    for (const [place, cost] of [6, 1, 2, 1].entries()) {
      const [notes, leave] = [{ place }, new AbortController()];
      const priority = place === urgent ? 5 : 0;
      const done = this.call('wait', { key, cost, priority, wait: WAIT_MILLIS }, leave.signal, notes).then(
        free,
      );
      waiters.push({ notes, leave, done });
      const { http } = this.anyInstance;
      while (!notes.queued && !waiters.some((waiter) => waiter.notes.outcome)) {
        notes.queued = (await http.waiting(key).catch(() => 0)) === waiters.length;
        await sleep(5);
      }
    }
    this.dice.pick(waiters).leave.abort();
    const late = this.call('wait', { key, cost: 1 }, undefined, { place: waiters.length }).then(free);
    await Promise.all([free(first), late, ...waiters.map(({ done }) => done)]);
  }

  async check() {
    const fields = { key: this.keyOf('named'), account: this.dice.pick(ACCOUNTS), durable: true };
    const { id } = await this.call('check', { ...fields, cost: 1 });
    if (!id) return;
    await sleep(this.dice.below(300));
    await this.insist('finish', { ...fields, id, cost: 1 + this.dice.below(9) });
  }

  spend() {
    const { id: project, key } = this.dice.pick(this.projects);
    const [once, cost] = [`spend-${this.made++}`, 1 + this.dice.below(5)];
    return this.insist('spend', { project, secret: key.access_key, once, cost, durable: true });
  }

  async want() {
    this.dice.pick(this.holdings.flat()).setWants(this.dice.pick([5, 40, 300]));
    this.noteLeases();
  }

  noteLeases() {
    for (const holdings of this.holdings) {
      // The capacity is read first: after a lease's end it is the safe capacity, which is no lease.
      const held = holdings.map(({ capacity, state }) => (state === 'leased' ? capacity : 0));
      this.history.leases.push({ resource: holdings[0].id, at: Date.now(), held });
    }
  }

  everyLeaseHeld() {
    return this.holdings.flat().every(({ state }) => state === 'leased');
  }
}
