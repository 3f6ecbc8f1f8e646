import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isShadowed, requestId } from '../../src/limits/request-id.js';
import { Outcome, plainTake } from '../../src/limits/verdict.js';
import { openKeys } from '../support/timeline.js';
import { KINDS, PolicyModel } from './policy-model.js';

const size = fc.integer({ min: 1, max: 8 });
const sizes = fc
  .record({ short: size, long: size, tokens: size }, { requiredKeys: [] })
  .filter((chosen) => Object.keys(chosen).length > 0);
const rule = fc.record({
  sizes,
  blockFor: fc.constantFrom(0, 0, 0, 130),
  maxQueue: fc.integer({ min: 1, max: 5 }),
});
const amounts = { cost: fc.nat(4), tokens: fc.nat(6) };
const step = fc.oneof(
  {
    weight: 9,
    arbitrary: fc.record({
      take: fc.record({ ...amounts, priority: fc.constantFrom(0, 0, 4, 9) }),
      wait: fc.oneof(fc.constantFrom(0, Infinity), fc.integer({ min: 1, max: 400 })),
    }),
  },
  { weight: 4, arbitrary: fc.record({ pass: fc.oneof(fc.nat(60), fc.nat(1200)) }) },
  {
    weight: 3,
    arbitrary: fc.record({ recent: fc.nat(5), settle: fc.record(amounts, { requiredKeys: [] }) }),
  },
  { weight: 2, arbitrary: fc.record({ peek: fc.record(amounts) }) },
  fc.record({ recent: fc.nat(3), hangUp: fc.constant(true) }),
  fc.record({ pause: fc.oneof(fc.constant(0), fc.nat(250)) }),
  fc.record({ reload: rule }),
  fc.record({
    override: fc.oneof(fc.record({ sizes }), fc.constantFrom({ deny: true }, { unlimited: true }, null)),
    millis: fc.integer({ min: 1, max: 500 }),
  }),
);

const limitsOf = (chosen) =>
  Object.entries(chosen).map(([name, limit]) => ({
    name,
    unit: KINDS[name].unit,
    spec: { kind: 'fixed_window', limit, windowMillis: KINDS[name].window, aligned: true },
  }));

const takeOf = ({ cost, tokens, priority }) =>
  plainTake('key', cost, false, { units: [['tokens', tokens]], priority, detailed: true });

test('a whole policy gives the answers of a naive model, each once and at the same time', () => {
  const seen = new Set();
  const property = fc.property(rule, fc.array(step, { maxLength: 70, size: 'max' }), (first, steps) => {
    const { line, keys, call, take, configure } = openKeys();
    const use = ({ sizes, blockFor, maxQueue }) => {
      configure({
        match: '*',
        limits: limitsOf(sizes),
        block_for: blockFor,
        max_requests_in_queue: maxQueue,
      });
      line.pass(0);
    };
    use(first);
    const model = new PolicyModel(line.time.now, first);
    const answers = new Map();
    const requests = [];
    for (const step of [...steps, { pass: 2500 }]) {
      const recent = requests.at(-1 - step.recent);
      if (step.take) {
        const request = { ...step.take, id: requests.length, deadline: model.now + step.wait };
        // Deadlines are kept apart: the order of two in the same millisecond is left open.
        while (
          step.wait > 0 &&
          step.wait < Infinity &&
          model.queue.some(({ deadline }) => deadline === request.deadline)
        )
          request.deadline++;
        requests.push(request);
        request.ticket = keys.take(
          { ...takeOf(request), waitMillis: request.deadline - model.now },
          line.time,
          (verdict) => {
            if (answers.has(request.id)) throw new Error('answered twice');
            answers.set(request.id, [verdict.outcome, line.time.now]);
            request.verdict = verdict;
            seen.add(verdict.outcome);
          },
        );
        model.take(request);
      } else if (step.peek) {
        // The model is not told, so a peek that changed anything would show in a later answer.
        const request = { ...step.peek, priority: 0 };
        const { outcome, limits } = take('key', { ...takeOf(request), peek: true });
        const expected = model.judge(request, model.isFirst(request));
        expect(outcome).toBe(expected === Outcome.granted ? Outcome.passed : expected);
        expect(limits.map(({ used }) => used)).toEqual(limits.map(({ name }) => model.used(name)));
      } else if (step.pass !== undefined) {
        line.pass(step.pass);
        model.pass(step.pass);
      } else if (step.pause !== undefined) {
        call(step.pause === 0 ? 'endPause' : 'pause', 'key', { millis: step.pause });
        model.pause(step.pause);
      } else if (step.reload) {
        if (JSON.stringify(step.reload) === JSON.stringify(model.rule)) continue;
        use(step.reload);
        model.change(() => {
          model.rule = step.reload;
        });
      } else if (step.override === null) {
        if (call('endOverride', 'key')) model.setOverride(undefined);
      } else if (step.override) {
        const { sizes, ...switches } = step.override;
        call('override', 'key', {
          settings: { ...switches, limits: sizes && limitsOf(sizes) },
          millis: step.millis,
        });
        model.setOverride({ ...step.override, until: model.now + step.millis });
      } else if (step.hangUp) {
        recent?.ticket?.cancel();
        model.leave(recent, Outcome.cancelled);
      } else if (recent?.verdict?.outcome === Outcome.granted) {
        const { cost, tokens } = step.settle;
        const units = tokens === undefined ? undefined : [['tokens', tokens]];
        expect(call('settle', 'key', { id: requestId(recent.verdict), cost, units })).toBe(
          model.settle(recent, step.settle),
        );
      }
      if (JSON.stringify([...answers]) !== JSON.stringify([...model.answers]))
        expect([...answers]).toEqual([...model.answers]);
    }
    expect(answers.size).toBe(requests.length);
    // An hour on, in one step: even the settlements are forgotten.
    line.time = { now: line.time.now + 3_600_000, wall: line.time.wall + 3_600_000 };
    line.pass(5000);
    expect(Object.entries(line.budgets).filter(([, { used }]) => used !== 0)).toEqual([]);
  });
  fc.assert(property, { seed: 14, numRuns: Number(process.env.FUZZ_SCALE ?? 1) * 300 });
  expect([...seen].sort()).toEqual(
    Object.values(Outcome)
      .filter((outcome) => outcome <= Outcome.cancelled && outcome !== Outcome.shadowed)
      .sort(),
  );
});

const bucket = (limit, windowMillis, burst = limit) => ({ kind: 'token_bucket', limit, windowMillis, burst });
const fixed = (limit, windowMillis) => ({ kind: 'fixed_window', limit, windowMillis });
const sliding = (limit, windowMillis) => ({ kind: 'sliding_window', limit, windowMillis });

/** A key under these limits. `take` gives the verdict; `left` what remains of each limit. */
function openKey(...limits) {
  const { line, call, take, configure } = openKeys();
  const named = (list) => list.map((limit, place) => ({ name: `limit-${place}`, ...limit }));
  const use = (...list) => configure({ match: '*', limits: named(list) });
  use(...limits);
  return {
    line,
    call,
    use,
    take: (cost, tokens = 0) => take('key', takeOf({ cost, tokens })),
    left: () => call('lookUp', 'key', { quotas: [] }).limits.map(({ remaining }) => remaining),
    settle: (verdict, tokens) =>
      call('settle', 'key', { id: requestId(verdict), units: [['tokens', tokens]] }),
  };
}

test('a bucket that is charged past its size goes into debt, and is kept until it has repaid it', () => {
  const { line, take, settle } = openKey({ unit: 'tokens', spec: bucket(100, 1000) });
  settle(take(1, 100), 1100);
  expect(take(1, 1)).toMatchObject({ outcome: Outcome.refused, retryMillis: 10_010 });
  line.pass(10_009);
  expect(take(1, 1).outcome).toBe(Outcome.refused);
  line.pass(1);
  expect(take(1, 1).outcome).toBe(Outcome.granted);
});

test.each([
  ['fixed', fixed(100, 1000), 1000, 100],
  ['sliding', sliding(100, 1000), 1500, 50],
])("a %s window's overrun ends with the window", (_, spec, millis, left) => {
  const key = openKey({ unit: 'tokens', spec });
  key.settle(key.take(1, 10), 5000);
  expect(key.left()).toEqual([0]);
  key.line.pass(millis);
  expect(key.left()).toEqual([left]);
});

test('a busy bucket gives back all of an unused reservation', () => {
  const { line, take, settle, left } = openKey({ unit: 'tokens', spec: bucket(6000, 60_000) });
  take(1, 5000);
  line.pass(1);
  const reserved = take(1, 500);
  for (let second = 0; second < 20; second++) {
    line.pass(1000);
    take(1, 100);
  }
  expect(left()).toEqual([500]);
  settle(reserved, 100);
  expect(left()).toEqual([900]);
});

test('what is settled never lets a bucket pass more than its rate and its burst', () => {
  const steps = fc.array(
    fc.record({ pass: fc.nat(300), tokens: fc.nat(60), settle: fc.nat(9), kept: fc.nat(60) }),
    {
      maxLength: 80,
      size: 'max',
    },
  );
  const property = fc.property(steps, (played) => {
    const { line, take, settle } = openKey({ unit: 'tokens', spec: bucket(1000, 10_000, 100) });
    const grants = [];
    for (const { pass, tokens, settle: recent, kept } of played) {
      line.pass(pass);
      const verdict = take(1, tokens);
      if (verdict.outcome === Outcome.granted) grants.push({ verdict, tokens });
      const grant = grants.at(-1 - recent);
      if (grant && kept < grant.tokens && settle(grant.verdict, kept) === 'settled') grant.tokens = kept;
    }
    // With the true amounts known from the start, a bucket would have let the same grants through.
    let level = 100;
    for (const [place, { verdict, tokens }] of grants.entries()) {
      level = Math.min(100, level + (verdict.at - grants[Math.max(0, place - 1)].verdict.at) / 10) - tokens;
      if (level <= -1) throw new Error(`Grant ${place} leaves ${level} tokens`);
    }
    expect(level).toBeGreaterThan(-1);
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});

test('a shadow limit counts and reports what it would refuse, and gives back only what it counted', () => {
  const { take, call, left } = openKey({ spec: fixed(10, 1000) }, { spec: fixed(2, 1000), shadow: true });
  const verdicts = [take(1), take(1), take(1)];
  expect(verdicts.map(({ outcome, limit, limits }) => [outcome, limit, limits[1].allowed])).toEqual([
    [Outcome.granted, 10, true],
    [Outcome.granted, 10, true],
    [Outcome.granted, 10, false],
  ]);
  call('release', 'key', { id: requestId(verdicts[2]) });
  expect(left()).toEqual([8, 0]);
  call('release', 'key', { id: requestId(verdicts[0]) });
  expect(left()).toEqual([9, 1]);
});

test('a count follows its name, and a new name takes over from a vanished limit of the same window and unit', () => {
  const { take, use, left } = openKey(
    { name: 'a', spec: fixed(10, 1000) },
    { name: 'b', spec: fixed(20, 5000) },
  );
  take(3);
  use(
    { name: 'tokens', unit: 'tokens', spec: fixed(10, 5000) },
    { name: 'renamed', spec: fixed(30, 5000) },
    { name: 'a', spec: fixed(10, 9000) },
    { name: 'new', spec: fixed(10, 1000) },
  );
  expect(left()).toEqual([10, 27, 7, 10]);
});

test('no alternation of two settings grants more than the more generous alone would', () => {
  const DAY = 86_400_000;
  const limit = fc.integer({ min: 1, max: 30 });
  const spec = fc.oneof(
    limit.map((size) => fixed(size, DAY)),
    limit.map((size) => sliding(size, DAY)),
    limit.map((size) => bucket(size, DAY)),
    limit.map((size) => ({ kind: 'calendar_quota', limit: size, period: 'day' })),
  );
  const property = fc.property(
    spec,
    spec,
    fc.array(fc.boolean(), { minLength: 80, maxLength: 80 }),
    (a, b, turns) => {
      const { line, take, use } = openKey({ spec: a });
      let grants = 0;
      for (const second of turns) {
        use({ spec: second ? b : a });
        line.pass(5);
        if (take(1).outcome === Outcome.granted) grants++;
      }
      expect(grants).toBeLessThanOrEqual(Math.max(a.limit, b.limit));
    },
  );
  fc.assert(property, { seed: 6, numRuns: 100 });
});

test('when a raise ends, a bucket is empty but not in debt', () => {
  const { line, call, take } = openKey({ name: '1h', spec: bucket(100, 3_600_000) });
  call('override', 'key', {
    settings: { limits: [{ name: '1h', spec: bucket(5000, 3_600_000) }] },
    millis: 1000,
  });
  expect(take(5000).outcome).toBe(Outcome.granted);
  line.pass(1000);
  expect(take(1).retryMillis).toBeGreaterThan(30_000);
  expect(take(1).retryMillis).toBeLessThanOrEqual(36_000);
});

test('a charge counts whether or not it fits, and a refund stops at zero', () => {
  const { take } = openKeys();
  const limits = [{ name: '1s', spec: { ...fixed(5, 1000), aligned: true } }];
  const apply = (mode, cost) => take('key', plainTake('key', cost, false, { limits, mode, detailed: true }));
  const played = [
    ['charge', 5],
    ['charge', 0],
    ['charge', 9],
    ['charge', 0],
    ['refund', 10],
    ['refund', 10],
  ].map(([mode, cost]) => apply(mode, cost));
  expect(played.map(({ outcome, limits }) => [outcome, limits[0].used])).toEqual([
    [Outcome.passed, 5],
    [Outcome.passed, 5],
    [Outcome.neverFits, 14],
    [Outcome.refused, 14],
    [Outcome.passed, 4],
    [Outcome.passed, 0],
  ]);
});

test('keys with different numbers of limits sleep side by side, through reloads and sweeps', () => {
  const { line, call, take, configure } = openKeys();
  const limitsFor = (count, windowMillis) =>
    Array.from({ length: count }, (_, place) => ({
      name: `n${place}`,
      spec: fixed(1e6 + place, windowMillis),
    }));
  const use = (count) =>
    configure(
      { match: 'slow*', limits: limitsFor(count, 60_000) },
      { match: 'quick*', limits: limitsFor(8, 100) },
    );
  use(4);
  for (let i = 1; i <= 3000; i++) take(`${i % 2 ? 'slow' : 'quick'}-${i}`, { cost: i });
  use(3);
  line.pass(2000);
  expect(line.budgets.keys.used).toBe(1500);
  const wrong = [];
  for (let i = 1; i <= 3000; i += 2) {
    const used = call('lookUp', `slow-${i}`, { quotas: [] }).limits.map((limit) => limit.used);
    if (String(used) !== String([i, i, i])) wrong.push(i);
  }
  expect(wrong).toEqual([]);
});

/** Puts named checks on one key, under whichever definition each names. */
function openNamed() {
  const { line, call } = openKeys();
  const limits = (spec) => [{ id: 'pace', spec }];
  return {
    line,
    check: (spec) => call('takeNamed', 'key', { limits: limits(spec), holder: 'check' }).states[0].allowed,
    peek: (spec) => call('peekNamed', 'key', { limits: limits(spec) }),
  };
}

test.each(['check', 'peek'])(
  'a throttle of 20 a day grants 20, though each other %s defines it as 10',
  (other) => {
    const named = openNamed();
    let grants = 0;
    for (let i = 0; i < 100; i++) {
      named.line.pass(3);
      if (named.check(bucket(20, 86_400_000))) grants++;
      if (named[other](bucket(10, 86_400_000)) === true) grants++;
    }
    expect(grants).toBe(20);
  },
);

test.each([false, true])(
  'a drained throttle that is made faster refills at the new rate; peeked: %s',
  (peeked) => {
    const { line, check, peek } = openNamed();
    const drain = (spec) => Array.from({ length: 12 }, () => check(spec)).filter(Boolean).length;
    expect(drain(bucket(10, 3_600_000))).toBe(10);
    if (peeked) peek(bucket(10, 1000));
    line.pass(4000);
    expect(drain(bucket(10, 1000))).toBe(10);
  },
);

test('a grant of cost 0 can be settled, and the id of a peek cannot', () => {
  const { take, call } = openKeys({ maxRequests: 10 });
  const [peek, grant] = [take('key', { peek: true }), take('key', { cost: 0 })];
  call('settle', 'key', { id: requestId(peek), cost: 4 });
  call('settle', 'key', { id: requestId(grant), cost: 3 });
  expect([take('key', { peek: true }).remaining, isShadowed(grant)]).toEqual([7, false]);
});

test('a count too large for a row is kept whole, and its key is dropped like any other', () => {
  const { line, take } = openKeys();
  const limits = [{ name: '1s', spec: fixed(5, 1000) }];
  const charge = (cost) =>
    take('key', plainTake('key', cost, false, { limits, mode: 'charge', detailed: true }));
  expect([2 ** 31 - 1, 1, 2 ** 40].map((cost) => charge(cost).limits[0].used)).toEqual([
    2 ** 31 - 1,
    2 ** 31,
    2 ** 40 + 2 ** 31,
  ]);
  line.pass(5000);
  expect(line.budgets.keys.used).toBe(0);
});
