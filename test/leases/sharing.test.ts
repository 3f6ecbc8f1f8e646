import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Backoff, backoffRuleOf } from '../../src/leases/backoff.js';
import { LeaseBook } from '../../src/leases/lease-book.js';
import { SumTree } from '../../src/leases/sum-tree.js';
import { Tenure } from '../../src/leases/tenure.js';

const sum = (values) => values.reduce((total, value) => total + value, 0);
const LEASE = 10_000;

/** A ledger on a passed-in clock. */
function resource(kind, capacity, learning = false) {
  const ledger = new LeaseBook();
  const state = { ledger, capacity, learning, now: 1_000_000 };
  state.ask = (client, wants, { clients = 1, priority = 0, has, confirms = false, bands } = {}) => {
    const { now } = state;
    ledger.expire(now, Infinity);
    const terms = { kind, capacity: state.capacity, learning: state.learning, wall: now };
    const expiry = Math.floor((now + LEASE) / 1000);
    const ask = { client, bands: bands ?? [{ priority, clients, wants }], has, confirms };
    return { ...ledger.grant(ask, { ...terms, expiry, ends: now + LEASE }), expiry };
  };
  return state;
}

/** The entitlements of one priority, by the definitions, with a scan of all clients. */
function naiveTier(kind, capacity, clients) {
  if (sum(clients.map(({ wants }) => wants)) <= capacity) return clients.map(({ wants }) => wants);
  const weight = (some) => sum(some.map((client) => client.clients));
  if (kind === 'PROPORTIONAL_SHARE') {
    const equal = clients.map((client) => (capacity * client.clients) / weight(clients));
    const spare = sum(clients.map(({ wants }, i) => Math.max(0, equal[i] - wants)));
    const need = sum(clients.map(({ wants }, i) => Math.max(0, wants - equal[i])));
    return clients.map(({ wants }, i) =>
      wants <= equal[i] ? wants : equal[i] + (spare * (wants - equal[i])) / need,
    );
  }
  let [unmet, left] = [clients, capacity];
  for (;;) {
    const level = left / weight(unmet);
    const met = unmet.filter((client) => client.wants <= level * client.clients);
    if (met.length === 0)
      return clients.map((client) => (unmet.includes(client) ? level * client.clients : client.wants));
    left -= sum(met.map(({ wants }) => wants));
    unmet = unmet.filter((client) => !met.includes(client));
  }
}

function naive(kind, capacity, clients, client) {
  const higher = sum(clients.filter(({ priority }) => priority > client.priority).map(({ wants }) => wants));
  const tier = clients.filter(({ priority }) => priority === client.priority);
  return naiveTier(kind, Math.max(0, capacity - higher), tier)[tier.indexOf(client)];
}

test.each([
  ['NO_ALGORITHM', [50, 200], [1, 1], [50, 200]],
  ['STATIC', [50, 200], [1, 1], [50, 120]],
  ['PROPORTIONAL_SHARE', [1000, 50, 10], [1, 1, 1], [69.6907, 40.3093, 10]],
  ['FAIR_SHARE', [1000, 50, 10], [1, 1, 1], [60, 50, 10]],
  ['FAIR_SHARE', [1000, 500, 200], [6, 4, 2], [60, 40, 20]],
])('%s of 120: wants %j with weights %j settle at %j', (kind, wants, weights, settled) => {
  const { ask } = resource(kind, 120);
  const round = () => wants.map((amount, i) => ask(`c${i}`, amount, { clients: weights[i] }).capacity);
  round();
  expect(round().map((capacity) => Number(capacity.toFixed(4)))).toEqual(settled);
});

const amount = fc.oneof(fc.nat(200), fc.double({ min: 0.001, max: 1000, noNaN: true }));
const asking = fc.record({
  id: fc.nat(11),
  wants: amount,
  clients: fc.integer({ min: 1, max: 5 }),
  priority: fc.nat(2),
});
const steps = fc.array(
  fc.oneof(
    { weight: 8, arbitrary: asking },
    fc.record({ leave: fc.nat(11) }),
    fc.record({ pass: fc.nat(LEASE) }),
    fc.record({ capacity: amount }),
    fc.record({ prioritised: fc.boolean() }),
  ),
  { maxLength: 80, size: 'max' },
);

describe.each(['PROPORTIONAL_SHARE', 'FAIR_SHARE'])('%s', (kind) => {
  test('agrees with a scan through joins, leaves, expiry and capacity changes, and settles in two rounds', () => {
    const property = fc.property(steps, fc.boolean(), (script, backwards) => {
      const state = resource(kind, 300);
      const model = new Map();
      let prioritised = false;
      const entitlement = (id) => {
        const all = [...model.values()].map((one) => (prioritised ? one : { ...one, priority: 0 }));
        return naive(kind, state.capacity, all, all[[...model.keys()].indexOf(id)]);
      };
      const refresh = ({ id, wants, clients, priority }) => {
        const client = { id, wants, clients, priority, has: 0, ends: state.now + LEASE };
        model.set(id, client);
        const free = Math.max(0, state.capacity - sum([...model.values()].map(({ has }) => has)));
        client.has = state.ask(`c${id}`, wants, { clients, priority }).capacity;
        expect(client.has).toBeLessThanOrEqual(Math.min(wants, free + 1e-12));
        expect(client.has).toBeCloseTo(Math.min(entitlement(id), free), 8);
      };
      for (const step of script) {
        if ('id' in step) refresh(step);
        if ('leave' in step && model.delete(step.leave)) state.ledger.release(`c${step.leave}`);
        state.now += step.pass ?? 0;
        state.capacity = step.capacity ?? state.capacity;
        prioritised = step.prioritised ?? prioritised;
        state.ledger.prioritise(prioritised);
        for (const { id, ends } of model.values()) if (ends <= state.now) model.delete(id);
      }
      for (const client of [...model.values()]) refresh(client);
      for (const client of backwards ? [...model.values()].reverse() : [...model.values()]) refresh(client);
      for (const { id, has } of model.values()) expect(has).toBeCloseTo(entitlement(id), 8);
    });
    fc.assert(property, { seed: 6, numRuns: 150 });
  });

  test('what confirming clients hold stays within capacity when answers are lost and owners change', () => {
    const step = fc.record({
      id: fc.nat(5),
      wants: amount,
      lost: fc.boolean(),
      pass: fc.nat(1500),
      luck: fc.nat(24),
    });
    const property = fc.property(fc.array(step, { maxLength: 120, size: 'max' }), (script) => {
      let state = resource(kind, 100);
      let learnsUntil = 0;
      const held = new Map();
      for (const { id, wants, lost, pass, luck } of script) {
        const now = state.now + pass;
        if (luck === 0) [state, learnsUntil] = [resource(kind, 100), now + LEASE];
        Object.assign(state, { now, learning: now < learnsUntil });
        const lease = state.ask(`c${id}`, wants, { has: held.get(id), confirms: true });
        if (!lost) held.set(id, lease);
        const live = [...held.values()].filter(({ expiry }) => expiry * 1000 > now);
        expect(sum(live.map(({ capacity }) => capacity))).toBeLessThanOrEqual(100 + 1e-12);
      }
    });
    fc.assert(property, { seed: 6, numRuns: 150 });
  });

  test('sums do not drift, and an enormous want starves nobody', () => {
    const { ask, ledger } = resource(kind, 1);
    ask('steady', 0.1);
    for (let i = 0; i < 5000; i++) ask(`c${i % 50}`, i % 7 === 0 ? 1e100 : i / 3);
    expect(ask('steady', 0.1).capacity).toBeGreaterThan(0.019);
    for (let i = 0; i < 50; i++) ledger.release(`c${i}`);
    ask('steady', 0.1);
    expect([ledger.has, ledger.wants, ledger.clients]).toEqual([0.1, 0.1, 1]);
  });
});

test('a client is short only while others hold part of its share', () => {
  const { ask } = resource('FAIR_SHARE', 100);
  expect([ask('a', 500), ask('b', 500), ask('a', 500), ask('b', 500)]).toMatchObject([
    { capacity: 100, short: false },
    { capacity: 0, short: true },
    { capacity: 50, short: false },
    { capacity: 50, short: false },
  ]);
});

test("a confirming client's cut is reserved until it names the lease that made the cut", () => {
  const state = resource('FAIR_SHARE', 100);
  const first = state.ask('a', 500, { confirms: true });
  state.now += 1000;
  state.ask('b', 500);
  const cut = state.ask('a', 500, { confirms: true, has: first });
  expect([cut.capacity, state.ask('b', 500).capacity]).toEqual([50, 0]);
  state.ask('a', 500, { confirms: true, has: { ...first, capacity: 1 } });
  expect(state.ask('b', 500).capacity).toBe(0);
  state.ask('a', 500, { confirms: true, has: cut });
  expect(state.ask('b', 500).capacity).toBe(50);
});

test("a client's first ask, arriving after its second, frees nothing; one that never names a lease gives way in the end", () => {
  const state = resource('FAIR_SHARE', 100);
  expect(state.ask('a', 500, { confirms: true }).capacity).toBe(100);
  const newcomerGets = (after) => {
    state.now += after;
    state.ask('b', 500);
    state.ask('a', 500, { confirms: true });
    return state.ask('b', 500).capacity;
  };
  expect([1000, LEASE / 2, LEASE / 2].map(newcomerGets)).toEqual([0, 0, 50]);
});

test("a server's bands are each served at their own priority", () => {
  const { ask, ledger } = resource('FAIR_SHARE', 100);
  ledger.prioritise(true);
  const bands = [
    { priority: 9, clients: 2, wants: 40 },
    { priority: 0, clients: 2, wants: 500 },
  ];
  ask('client', 500);
  ask('server', 0, { bands });
  expect([ask('client', 500).capacity, ask('server', 0, { bands }).capacity]).toEqual([20, 80]);
});

test.each([
  ['what it has', 90, { capacity: 30, expiry: 2000 }, 30],
  ['no more than it wants', 20, { capacity: 30, expiry: 2000 }, 20],
  ['no more than is free', 90, { capacity: 70, expiry: 2000 }, 40],
  ['a lease with no stated end', 90, { capacity: 30, expiry: 0 }, 30],
  ['nothing for a lease that has run out', 90, { capacity: 30, expiry: 1000 }, 0],
  ['nothing for a newcomer', 90, undefined, 0],
])('learning mode renews %s', (_, wants, has, granted) => {
  const { ask } = resource('FAIR_SHARE', 100, true);
  ask('first', 60, { has: { capacity: 60, expiry: 2000 } });
  expect(ask('second', wants, { has }).capacity).toBe(granted);
});

test('backoff cuts once a refresh interval, stops at the floor, and climbs back', () => {
  const parameters = Object.entries({ backoff_factor: '0.5', backoff_floor: '0.2', backoff_recovery: '10' });
  const rule = backoffRuleOf({
    refresh_interval: 2,
    parameters: parameters.map(([name, value]) => ({ name, value })),
  });
  const backoff = new Backoff();
  const reports = [0, 1999, 2000, 4000].map((now) => [backoff.report(now, rule), backoff.partAt(now, rule)]);
  expect(reports).toEqual([
    [true, 0.5],
    [false, 0.5],
    [true, 0.25],
    [true, 0.2],
  ]);
  expect([6000, 9000, 14_000, 99_000].map((now) => backoff.partAt(now, rule))).toEqual([0.2, 0.5, 1, 1]);
});

test('tenure counts from when a resource last came back', () => {
  const tenure = new Tenure();
  expect(tenure.since('stays')).toBeUndefined();
  tenure.adopt(() => true, 1);
  tenure.adopt((name) => name === 'stays', 2);
  tenure.adopt((name) => name !== 'leaves', 3);
  expect(['stays', 'returns', 'leaves'].map((name) => tenure.since(name))).toEqual([1, 3, undefined]);
});

test.each([
  ['rising', (i) => i],
  ['equal', () => 1],
])('with 50,000 %s keys a search takes a few dozen steps', (_, keyOf) => {
  const tree = new SumTree();
  for (let i = 0; i < 50_000; i++) tree.add(keyOf(i), 1, 1, i);
  for (const point of [1, 12_345, 50_000]) {
    let visited = 0;
    expect(tree.divide((_key, soFar) => ++visited && soFar <= point).lowAmount).toBe(point);
    expect(visited).toBeLessThan(60);
  }
});
