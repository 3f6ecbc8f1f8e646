import { expect, test } from 'vitest';
import { Agreement } from '../../src/routing/hand-over/agreement.js';
import { placementOf } from '../../src/routing/placement/placement.js';

const list = (names) => placementOf({ kind: 'hash-mod', members: [...names], keyHash: 'xxh32' });
const etcd = (names) => placementOf({ kind: 'rendezvous', members: [...names] });

/** Instances named by a letter, which exchange statuses until nothing changes. `cuts` holds 'ab' if a cannot reach b. */
class Network {
  running = new Map();
  cuts = new Set();
  /** Whether a cut is a refusal of the caller's address. */
  refuses = false;
  wall = 0;

  constructor(standsIn = false) {
    this.standsIn = standsIn;
  }

  start(names, wanted) {
    for (const name of names)
      this.running.set(name, { wanted, agreement: new Agreement(name, this.standsIn) });
    return this.views();
  }

  stop(names) {
    for (const name of names) this.running.get(name).agreement.phase = 'leaving';
    this.views();
    return this.kill(names);
  }

  kill(names) {
    for (const name of names) this.running.delete(name);
    return this.views();
  }

  /** The different views, each as its members with those that are away in capitals. */
  views() {
    for (let round = 0; round < 8; round++) for (const name of this.running.keys()) this.step(name);
    const texts = [...this.running.values()].map(({ view: { placement, away } }) =>
      placement.members.map((name) => (away.includes(name) ? name.toUpperCase() : name)).join(''),
    );
    return [...new Set(texts)].join(' ');
  }

  step(name) {
    const instance = this.running.get(name);
    const { wanted, agreement } = instance;
    const urls = new Set([...wanted.members, ...(instance.view?.placement.members ?? [])]);
    urls.delete(name);
    const peers = [...urls].map((url) => {
      const other = this.cuts.has(name + url) ? undefined : this.running.get(url);
      return {
        url,
        status: other?.status,
        pending: other !== undefined && !other.status && !instance.view,
        refusesAddress: this.refuses && this.cuts.has(name + url),
      };
    });
    instance.view = agreement.update(wanted, peers, this.wall++);
    const { phase, inForce, left } = agreement;
    const reaches = peers.filter(({ status }) => status).map(({ url }) => url);
    instance.status = { phase, inForce, left, reaches, wants: wanted.fingerprint, away: instance.view.away };
  }
}

test('a clean stop is remembered, even by those that start later; a crash moves keys only under stand-in', () => {
  for (const [standsIn, afterCrash] of [
    [false, 'abC'],
    [true, 'aBC'],
  ]) {
    const network = new Network(standsIn);
    expect(network.start('abc', list('abc'))).toBe('abc');
    expect(network.stop('c')).toBe('abC');
    expect(network.stop('a')).toBe('AbC');
    expect(network.start('a', list('abc'))).toBe('abC');
    expect(network.kill('b')).toBe(afterCrash);
    expect(network.start('bc', list('abc'))).toBe('abc');
  }
});

test('an instance takes its keys back only when every peer can reach it', () => {
  const network = new Network();
  network.start('abc', list('abc'));
  network.stop('c');
  network.cuts.add('ac');
  expect(network.start('c', list('abc'))).toBe('abC');
  network.cuts.clear();
  expect(network.views()).toBe('abc');
});

test('an instance whose address is refused does not take the refusers for dead', () => {
  const network = new Network();
  network.start('abc', list('abc'));
  network.stop('c');
  Object.assign(network, { refuses: true, cuts: new Set(['ca', 'cb']) });
  expect(network.start('c', list('abc'))).toBe('abC abc');
  network.cuts.delete('ca');
  expect(network.views()).toBe('abC');
  network.cuts.clear();
  expect(network.views()).toBe('abc');
});

test('a new list waits for each of its members, and another list gets past one that never comes', () => {
  const network = new Network();
  const roll = (wanted) => [...'abc'].map((name) => network.stop(name) && network.start(name, wanted));
  network.start('abc', list('abc'));
  expect(network.start('d', list('abcde'))).toBe('abc');
  expect(roll(list('abcde'))).toEqual(['abc', 'abc', 'abc']);
  expect(network.running.get('a').agreement.waitingFor).toEqual(['e']);
  network.stop('d');
  network.start('d', list('abcd'));
  expect(roll(list('abcd'))).toEqual(['abc', 'abc', 'abcd']);
});

test('a newcomer that some member cannot reach gets no keys', () => {
  const network = new Network();
  network.start('ab', etcd('ab'));
  network.cuts.add('bc');
  for (const instance of network.running.values()) instance.wanted = etcd('abc');
  expect(network.start('c', etcd('abc'))).toBe('ab');
  network.cuts.clear();
  expect(network.views()).toBe('abc');
});

test('an instance that is cut off from etcd alone follows the others, and one that started alone yields to them', () => {
  const network = new Network();
  network.start('abc', etcd('abc'));
  for (const name of 'ab') network.running.get(name).wanted = etcd('ab');
  expect(network.views()).toBe('ab');

  const listed = new Network();
  listed.start('ab', list('ab'));
  listed.cuts = new Set(['ca', 'cb']);
  expect(listed.start('c', list('abc'))).toBe('ab abc');
  listed.cuts.clear();
  expect(listed.views()).toBe('ab');
});

test('when all are stopping, keys stay with those that still run', () => {
  const network = new Network();
  network.start('abc', list('abc'));
  network.stop('c');
  for (const { agreement } of network.running.values()) agreement.phase = 'leaving';
  expect(network.views()).toBe('abC');
});
