import { renameSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { times } from '../support/http.js';
import { eventually } from './rig.js';
import { configWith, TUNINGS } from './rules.js';

/** Keys that are made before a hand-over is interrupted, so that it lasts long enough. */
const BALLAST = 12_000;

/** What can befall a rig. Each step notes itself in the history, and `inflict` notes when all is over. */
export class Faults {
  made = 0;

  /** `lengths` has, by kind, the times in milliseconds that one may last. */
  constructor(rig, dice, lengths) {
    Object.assign(this, { rig, dice, lengths, history: rig.history });
  }

  /** Inflicts one of `scenes`, and waits until the cluster is whole again by itself. */
  async inflict(name) {
    const { rig, history, dice } = this;
    const seats = dice.shuffled([0, 1, 2]);
    // A probed instance keeps its process and its worker.
    const [mortal, other] = seats.filter((index) => index > 0 || !rig.setup.probed);
    await this.scenes[name]({ any: seats[0], mortal, other });
    await rig.whole();
    for (const item of [...history.faults, ...history.placements.slice(0, -1)])
      item.to = Math.min(item.to, Date.now());
  }

  scenes = {
    kill: ({ mortal }) => this.kill(mortal),
    roll: ({ mortal }) => this.roll(mortal),
    freeze: ({ any }) => this.freeze(any),
    crash: ({ mortal }) => this.crash(mortal),
    redis: () => this.outage('redis', () => this.rig.redis.stop()),
    etcd: () => this.outage('etcd', () => this.rig.etcd.kill()),
    config: () => this.rewriteConfig(),
    grow: () => this.resize(4),
    shrink: () => this.resize(3),
    'stop-two': ({ mortal, other }) => Promise.all([this.roll(mortal), this.roll(other)]),
    'stop-all': async () => {
      this.note('stop-all');
      await times(3, (index) => this.stop(index));
      await times(3, (index) => this.start(index));
    },
    'kill-giver': (seats) => this.interrupt(seats, 'giver', 'kill'),
    'kill-receiver': (seats) => this.interrupt(seats, 'receiver', 'kill'),
    'freeze-giver': (seats) => this.interrupt(seats, 'giver', 'freeze'),
    'freeze-receiver': (seats) => this.interrupt(seats, 'receiver', 'freeze'),
    overlap: ({ mortal, other }) => {
      const first = this.dice.pick(['kill', 'roll', 'freeze', 'crash']);
      const second = this.dice.pick(['kill', 'roll', 'freeze', 'crash', 'redis', 'config']);
      const later = sleep(this.dice.below(1500)).then(() =>
        this.scenes[second]({ any: other, mortal: other }),
      );
      return Promise.all([this[first](mortal), later]);
    },
    split: ({ any }) => this.split(any, [0, 1, 2]),
    isolate: ({ any }) => this.split(any, [0, 1, 2], this.rig.servicePorts),
    'cut-link': ({ mortal, other }) => this.split(mortal, [other]),
  };

  note(kind, index, more) {
    const fault = { kind, target: this.rig.urls[index], from: Date.now(), to: Infinity, ...more };
    this.history.faults.push(fault);
    return fault;
  }

  lengthOf(kind) {
    return this.dice.pick(this.lengths[kind] ?? [0]);
  }

  async stop(index) {
    this.note('stop', index);
    expect(await this.rig.instances[index].stop('SIGTERM')).toBe(0);
  }

  /** The instance's stop and its start are over once it is ready. */
  async start(index) {
    const { target } = this.note('start', index);
    await this.rig.launch(index).ready;
    for (const fault of this.history.faults)
      if (fault.target === target && ['stop', 'start'].includes(fault.kind))
        fault.to = Math.min(fault.to, Date.now());
  }

  async roll(index) {
    await this.stop(index);
    await this.start(index);
  }

  async kill(index, { child } = this.rig.instances[index]) {
    const [fault, millis] = [this.note('kill', index), this.lengthOf('kill')];
    child.kill('SIGKILL');
    await eventually(() => child.signalCode ?? child.exitCode).not.toBeNull();
    fault.struck = Date.now();
    await sleep(millis);
    await this.rig.launch(index).ready;
  }

  async freeze(index, { child } = this.rig.instances[index]) {
    const { millis } = this.note('freeze', index, { millis: this.lengthOf('freeze') });
    child.kill('SIGSTOP');
    await sleep(millis);
    child.kill('SIGCONT');
  }

  async crash(index) {
    const [fault, weir] = [this.note('crash', index), this.rig.instances[index]];
    const deaths = () => weir.lines.filter((line) => line.includes('A worker died')).length;
    const before = deaths();
    await this.rig.seats[index].crash();
    await eventually(deaths).toBe(before + 1);
    fault.struck = Date.now();
  }

  async outage(service, end) {
    this.note(service);
    await end();
    await sleep(this.lengthOf(service));
    await this.rig[service].start();
  }

  async rewriteConfig() {
    const { rig, history } = this;
    const old = history.tunings.at(-1);
    const limit = TUNINGS[history.tunings.length % TUNINGS.length];
    this.note('config');
    history.tunings.push({ limit, from: Date.now(), to: Infinity });
    writeFileSync(`${rig.configFile}.new`, configWith(limit));
    renameSync(`${rig.configFile}.new`, rig.configFile);
    for (const index of rig.members.keys())
      await eventually(() => rig.tuningOf(rig.instances[index])).toBe(limit);
    old.to = Date.now();
  }

  /** Adds or removes the fourth instance. With a list the others are rolled onto the new one, before or after. */
  async resize(size) {
    const { rig } = this;
    rig.list = rig.place(size);
    const change = async () => {
      if (size === 4) await this.start(3);
      rig.size = size;
      if (size === 3) await this.stop(3);
    };
    const rolls = rig.setup.etcd ? [] : [0, 1, 2].map((index) => () => this.roll(index));
    for (const step of this.dice.shuffled([change, ...rolls])) await step();
  }

  /** Rolls an instance, and kills or freezes one side while its keys are on their way out, or back. */
  async interrupt({ mortal, other }, side, how) {
    const { rig, dice } = this;
    const [isOut, delay] = [dice.below(2) === 0, dice.below(40)];
    const peer = rig.instances[other];
    /** Resolves a moment after a process logs a line with these parts. */
    const after = async ({ child }, ...parts) => {
      await new Promise((resolve) => {
        const read = (chunk) => {
          if (!parts.every((part) => chunk.includes(part))) return;
          child.stdout.off('data', read);
          resolve();
        };
        child.stdout.on('data', read);
      });
      await sleep(delay);
    };
    for (let made = 0; made < BALLAST && !rig.setup.probed; made += 1000)
      await peer.post(
        '/v1/batch',
        Array.from({ length: 1000 }, () => ({ key: `tuned-ballast-${this.made++}` })),
      );

    const hitsRolled = isOut === (side === 'giver');
    if (isOut) {
      const draining = after(rig.instances[mortal], 'Draining');
      this.note('stop', mortal);
      const exited = rig.instances[mortal].stop('SIGTERM');
      await draining;
      const back = hitsRolled && how === 'kill' ? undefined : exited.then(() => this.start(mortal));
      await Promise.all([this[how](hitsRolled ? mortal : other), back]);
    } else {
      await this.stop(mortal);
      const reached = after(peer, 'Peer is reachable', rig.urls[mortal]);
      this.note('start', mortal);
      const rolled = rig.launch(mortal);
      // One that is killed as it starts never listens.
      const ready = hitsRolled && how === 'kill' ? rolled.ready.catch(() => {}) : rolled.ready;
      await Promise.all([
        ready,
        reached.then(() => (hitsRolled ? this[how](mortal, rolled) : this[how](other))),
      ]);
    }
  }

  /** Cuts an instance off from these others, and from the services on these ports. Its clients still reach it. */
  async split(index, seats, ports = []) {
    const { millis } = this.note('split', index, {
      millis: this.lengthOf('split'),
      cutsEtcd: ports.length > 0,
    });
    const heal = this.rig.network.split(
      index,
      seats.filter((seat) => seat !== index),
      ports,
    );
    await sleep(millis);
    heal();
  }
}
