import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { requestId } from '../../src/limits/request-id.js';
import { NEVER, Outcome, plainTake } from '../../src/limits/verdict.js';
import { openKeys, START } from '../support/timeline.js';

const SIZE = 6;
const ROOMY = { kind: 'fixed_window', limit: 1e9, windowMillis: 1e9 };
const sum = (grants) => grants.reduce((total, { cost }) => total + cost, 0);
const inSecond = (grants, second) => sum(grants.filter(({ at }) => Math.floor(at / 1000) === second));

/** For each kind: a policy of `size` a second, and its bound stated afresh over the grants so far, newest last. */
const KINDS = {
  'fixed window': {
    policy: (limit) => ({ rate: { kind: 'fixed_window', limit, windowMillis: 1000 } }),
    within: (grants, now) => inSecond(grants, Math.floor(now / 1000)) <= SIZE,
  },
  'sliding window': {
    policy: (limit) => ({ rate: { kind: 'sliding_window', limit, windowMillis: 1000 } }),
    within(grants, now) {
      const second = Math.floor(now / 1000);
      return (
        Math.floor((inSecond(grants, second - 1) * (1000 - (now % 1000))) / 1000) +
          inSecond(grants, second) <=
        SIZE
      );
    },
  },
  'token bucket': {
    policy: (limit) => ({ rate: { kind: 'token_bucket', limit, windowMillis: 1000, burst: limit } }),
    within: (grants, now) =>
      grants.every(({ at }, index) => sum(grants.slice(index)) <= SIZE + ((now - at) * SIZE) / 1000),
  },
  'calendar quota': {
    policy: (limit) => ({ rate: { kind: 'calendar_quota', limit, period: 'second' } }),
    within: (grants, now) => inSecond(grants, Math.floor(now / 1000)) <= SIZE,
  },
  concurrency: {
    policy: (limit) => ({ rate: ROOMY, slots: { kind: 'concurrency', limit, holdMillis: 1000 } }),
    within: (grants, now) => grants.filter(({ at }) => now - at < 1000).length <= SIZE,
  },
};

const steps = fc.array(
  fc.record({
    pass: fc.oneof(fc.constant(0), fc.nat(150), fc.nat(2500)),
    cost: fc.integer({ min: 1, max: SIZE }),
  }),
  {
    maxLength: 60,
    size: 'max',
  },
);
const always = (holds) => fc.assert(fc.property(steps, holds), { seed: 4, numRuns: 150 });

/** One key under a rate and perhaps slots. */
function openKey({ rate, slots }, maxQueue = 100) {
  const { line, keys, call, take, configure } = openKeys({ maxRequestsInQueue: maxQueue });
  const retune = (policy) => {
    configure({
      key_pattern: 'key',
      limits: [{ name: 'rate', spec: policy.rate }],
      max_concurrent: policy.slots?.limit,
      hold_millis: policy.slots?.holdMillis,
    });
    line.pass(0);
  };
  retune({ rate, slots });
  return {
    line,
    retune,
    take: (cost = 1) => take('key', { cost }),
    peek: (cost) => take('key', { cost, peek: true }),
    wait: (cost, reply, waitMillis = Infinity) =>
      keys.take({ ...plainTake('key', cost), waitMillis }, line.time, reply),
    release: (verdict, unused) => call('release', 'key', { id: requestId(verdict), unused }),
  };
}

describe.each(Object.entries(KINDS))('%s', (_, kind) => {
  function open() {
    const key = openKey(kind.policy(SIZE));
    const drain = () => {
      let grants = 0;
      while (key.take().outcome === Outcome.granted) grants++;
      return grants;
    };
    return { ...key, drain };
  }

  /** Plays the steps on two keys, disturbing one before each step, and expects no difference. */
  const unaffectedBy = (disturb) =>
    always((steps) => {
      const [calm, disturbed] = [open(), open()];
      for (const { pass, cost } of steps) {
        calm.line.pass(pass);
        disturbed.line.pass(pass);
        disturb(disturbed, cost);
        const [a, b] = [calm, disturbed].map(({ take }) => take(cost));
        expect([b.outcome, b.remaining, b.retryMillis]).toEqual([a.outcome, a.remaining, a.retryMillis]);
      }
      expect(disturbed.drain()).toBe(calm.drain());
    });

  test('is never over its bound, and refuses only what would be', () => {
    always((steps) => {
      const { line, take } = open();
      const grants = [];
      for (const { pass, cost } of [{ pass: 0, cost: 1 }, ...steps]) {
        line.pass(pass);
        const grant = { at: line.time.now, cost };
        const fits = kind.within([...grants, grant], grant.at);
        expect(take(cost).outcome).toBe(fits ? Outcome.granted : Outcome.refused);
        if (fits) grants.push(grant);
      }
    });
  });

  test('a refusal takes nothing', () => {
    unaffectedBy(({ peek, take }, cost) => {
      if (peek(cost).outcome === Outcome.refused) expect(take(cost).outcome).toBe(Outcome.refused);
      expect(take(2e9)).toMatchObject({ outcome: Outcome.neverFits, retryMillis: NEVER });
    });
  });

  test('a peek changes nothing', () => {
    unaffectedBy(({ peek }, cost) => peek(cost));
  });

  test('a refund restores, once', () => {
    unaffectedBy(({ release, take }, cost) => {
      const verdict = take(cost);
      if (verdict.outcome !== Outcome.granted) return;
      // A slot's rate comes back only with a grant that was never used.
      const holds = verdict.holdMillis > 0;
      expect([release(verdict, holds), release(verdict, holds)]).toEqual([
        'released',
        expect.stringMatching(/^ignored: /),
      ]);
    });
  });

  test('a retry at the stated time succeeds, and not sooner', () => {
    always((steps) => {
      const { line, take, drain } = open();
      expect(drain()).toBe(SIZE);
      for (const { pass, cost } of steps) {
        line.pass(pass);
        const { outcome, retryMillis } = take(cost);
        if (outcome === Outcome.granted) continue;
        line.pass(retryMillis - 1);
        expect(take(cost).outcome).toBe(Outcome.refused);
        line.pass(1);
        expect(take(cost).outcome).toBe(Outcome.granted);
      }
    });
  });

  test('waiters are granted in order, and within the bound', () => {
    always((steps) => {
      const { line, wait } = open();
      const grants = [];
      steps.forEach(({ pass, cost }, index) => {
        if (index > 0) line.pass(pass);
        wait(cost, ({ outcome }) => {
          grants.push({ at: line.time.now, cost, index, outcome });
          expect(kind.within(grants, line.time.now)).toBe(true);
        });
      });
      line.pass(2000 * steps.length);
      expect(grants.map(({ index, outcome }) => [index, outcome])).toEqual(
        steps.map((_, index) => [index, Outcome.granted]),
      );
      expect(line.budgets.waiters.used).toBe(0);
      if (kind.policy(SIZE).rate === ROOMY) return;
      line.pass(5000);
      expect(line.alarms.size).toBe(0);
    });
  });

  test('a reload keeps the count, and gives new room to the queue at once', () => {
    const { retune, peek, wait, drain } = open();
    const answers = [];
    drain();
    wait(1, ({ at }) => answers.push(at));
    retune(kind.policy(SIZE + 3));
    expect([answers, drain()]).toEqual([[START], 2]);
    retune(kind.policy(2));
    expect(peek(1)).toMatchObject({ outcome: Outcome.refused, remaining: 0 });
  });
});

test('2 slots, after thousands of mixed releases, expiries and hang-ups, admit exactly two', () => {
  const { line, wait, release } = openKey({ rate: ROOMY, slots: { limit: 2, holdMillis: 50 } }, 20);
  const [grants, tickets] = [[], []];
  const take = (waitMillis) =>
    wait(1, (verdict) => verdict.outcome === Outcome.granted && grants.push(verdict), waitMillis);
  for (const [action, pick] of fc.sample(fc.tuple(fc.nat(4), fc.nat(3)), { seed: 9, numRuns: 20_000 })) {
    if (action <= 1) tickets.push(take([0, 10, 80, Infinity][pick]));
    else if (action === 2 && grants.length > pick) release(grants.at(-1 - pick), false);
    else if (action === 3) tickets.at(-1 - pick)?.cancel();
    else line.pass(pick * 20);
    if (line.budgets.holds.used > 2) throw new Error(`${line.budgets.holds.used} slots are held`);
  }
  line.pass(10_000);
  expect(grants.splice(0).length).toBeGreaterThan(3000);
  for (let i = 0; i < 5; i++) take(0);
  expect([grants.length, line.budgets.holds.used, line.budgets.waiters.used]).toEqual([2, 2, 0]);
});
