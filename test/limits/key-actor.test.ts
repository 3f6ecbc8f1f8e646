import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_CLOSED_GRANTS } from '../../src/limits/closed-grants.js';
import { Outcome, plainTake } from '../../src/limits/verdict.js';
import { openKeys } from '../support/timeline.js';

const WINDOW = 100;

/** One key, the slow and obvious way: a list of grants, an array for a queue, and a look at every millisecond. */
class Model {
  answers = new Map();
  queue = [];
  grants = [];
  windowStart;

  constructor(now, limit, maxQueue) {
    Object.assign(this, { now, limit, maxQueue });
  }

  get used() {
    return this.grants.reduce((sum, { cost }) => sum + cost, 0);
  }

  answer(request, outcome) {
    this.queue = this.queue.filter((waiter) => waiter !== request);
    this.answers.set(request.id, [outcome, this.now]);
    this.lastSeen = this.now;
    if (outcome === Outcome.granted) this.grants.push(request);
  }

  serve() {
    while (this.queue.length > 0 && this.used + this.queue[0].cost <= this.limit)
      this.answer(this.queue[0], Outcome.granted);
  }

  take(id, cost, waitMillis) {
    const request = { id, cost, deadline: this.now + waitMillis };
    this.windowStart ??= this.now;
    this.lastSeen = this.now;
    if (cost > this.limit) this.answer(request, Outcome.neverFits);
    else if (this.queue.length === 0 && this.used + cost <= this.limit) this.answer(request, Outcome.granted);
    else if (waitMillis === 0) this.answer(request, Outcome.refused);
    else if (this.queue.length >= this.maxQueue) this.answer(request, Outcome.queueFull);
    else this.queue.push(request);
  }

  leave(id, outcome) {
    const waiter = this.queue.find((request) => request.id === id);
    if (waiter) this.answer(waiter, outcome);
    this.serve();
  }

  release(id) {
    const counted = this.grants.some((grant) => grant.id === id);
    this.grants = this.grants.filter((grant) => grant.id !== id);
    this.serve();
    return counted;
  }

  reload(limit, maxQueue) {
    Object.assign(this, { limit, maxQueue });
    for (const waiter of this.queue) if (waiter.cost > limit) this.answer(waiter, Outcome.neverFits);
    this.serve();
  }

  pass(millis) {
    for (const end = this.now + millis; this.now < end; ) {
      this.now++;
      if (this.now - this.windowStart === WINDOW) {
        this.windowStart = this.now;
        this.grants = [];
        this.serve();
      }
      for (const { id, deadline } of this.queue) if (deadline === this.now) this.leave(id, Outcome.timedOut);
      if (this.queue.length === 0 && this.now - this.lastSeen >= 3 * WINDOW) this.windowStart = undefined;
    }
  }
}

const open = (settings) => openKeys({ windowMillis: WINDOW, ...settings });

const small = fc.integer({ min: 1, max: 6 });
const action = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      take: small,
      wait: fc.oneof(fc.constantFrom(0, Infinity), fc.integer({ min: 1, max: 250 })),
    }),
  },
  { weight: 3, arbitrary: fc.record({ pass: fc.oneof(fc.nat(60), fc.nat(1500)) }) },
  { weight: 2, arbitrary: fc.record({ release: fc.nat(8) }) },
  { weight: 1, arbitrary: fc.record({ hangUp: fc.nat(4) }) },
  { weight: 1, arbitrary: fc.record({ reload: small, queue: small }) },
);

test('the key actor gives the answers of a naive model, each once and at the same time', () => {
  const seen = new Set();
  const property = fc.property(fc.array(action, { maxLength: 80, size: 'max' }), (actions) => {
    const { line, keys, release, configure } = open({ maxRequests: 5, maxRequestsInQueue: 4 });
    const model = new Model(line.time.now, 5, 4);
    const answers = new Map();
    const requests = [];
    for (const step of [...actions, { pass: 10 * WINDOW }]) {
      const recent = requests.at(-1 - (step.release ?? step.hangUp));
      if (step.take) {
        const request = { id: requests.length };
        requests.push(request);
        // Deadlines are kept apart: the order of two in the same millisecond is left open.
        let wait = step.wait;
        while (
          wait > 0 &&
          wait < Infinity &&
          model.queue.some(({ deadline }) => deadline === model.now + wait)
        )
          wait++;
        request.ticket = keys.take(
          { ...plainTake('key', step.take), waitMillis: wait },
          line.time,
          (verdict) => {
            expect(answers.has(request.id)).toBe(false);
            answers.set(request.id, [verdict.outcome, line.time.now]);
            request.verdict = verdict;
            seen.add(verdict.outcome);
          },
        );
        model.take(request.id, step.take, wait);
      } else if (step.pass !== undefined) {
        line.pass(step.pass);
        model.pass(step.pass);
      } else if (step.reload) {
        configure({
          key_pattern: 'key',
          max_requests_per_window: step.reload,
          max_requests_in_queue: step.queue,
        });
        line.pass(0);
        model.reload(step.reload, step.queue);
      } else if (step.hangUp !== undefined && recent) {
        recent.ticket?.cancel();
        model.leave(recent.id, Outcome.cancelled);
      } else if (recent?.verdict?.outcome === Outcome.granted) {
        expect(release('key', recent.verdict) === 'released').toBe(model.release(recent.id));
      }
      // A deep comparison at every step would take most of the time.
      if (String([...answers]) !== String([...model.answers]))
        expect([...answers]).toEqual([...model.answers]);
    }
    expect(answers.size).toBe(requests.length);
    line.pass(2000);
    expect(Object.values(line.budgets).map(({ used }) => used)).toEqual(
      Object.values(line.budgets).map(() => 0),
    );
  });
  fc.assert(property, { seed: 2, numRuns: 400 });
  expect([...seen].sort()).toEqual(
    ['granted', 'refused', 'queueFull', 'timedOut', 'neverFits', 'cancelled']
      .map((name) => Outcome[name])
      .sort(),
  );
});

test('a key idle for three windows is dropped, and its neighbours keep their counts', () => {
  const { line, call, take, configure } = open({ maxRequests: 10_000 });
  configure({ key_pattern: '^slow', key_pattern_is_regex: true, window_millis: 60_000 });
  for (let i = 1; i <= 5000; i++) take(`${i % 2 ? 'slow' : 'quick'}-${i}`, { cost: i });
  line.pass(3 * WINDOW - 1);
  expect(call('report', 'quick-2')).toMatchObject({ Found: true });
  line.pass(1);
  expect(call('report', 'quick-2')).toBeNull();
  line.pass(2000);
  expect(line.budgets.keys.used).toBe(2500);
  for (let i = 1; i <= 5000; i += 2) expect(call('report', `slow-${i}`).NumApprovedThisWindow).toBe(i);
});

test('a bucket that takes longer than three windows to refill is not forgotten', () => {
  const { line, take, configure } = open();
  configure({ key_pattern: 'key', algorithm: 'token_bucket', max_requests_per_window: 1, burst: 100 });
  take('key', { cost: 100 });
  line.pass(50 * WINDOW);
  expect(take('key').remaining).toBe(49);
});

test('what a request set lasts until the key is dropped or its own rule changes', () => {
  const { line, take, configure } = open();
  const rule = { key_pattern: 'key', max_requests_per_window: 7 };
  configure(rule);
  expect(take('key', { maxRequests: 3, peek: true }).limit).toBe(3);
  expect(take('key').limit).toBe(7);
  take('key', { maxRequests: 3 });
  configure({ key_pattern: 'other', max_requests_per_window: 1 }, rule);
  expect(take('key')).toMatchObject({ limit: 3, remaining: 0 });
  configure({ ...rule, max_requests_per_window: 8 });
  expect(take('key')).toMatchObject({ limit: 8, remaining: 4 });
  take('key', { maxRequests: 3 });
  line.pass(3 * WINDOW);
  expect(take('key').limit).toBe(8);
});

test('a longer window applies as of the reload, though the key is next seen after the old one would have ended', () => {
  const { line, take, configure } = open({ maxRequests: 1 });
  take('key');
  configure({ key_pattern: 'key', window_millis: 60_000 });
  line.time = { now: line.time.now + 5 * WINDOW, wall: 0 };
  expect(take('key').outcome).toBe(Outcome.refused);
});

test('an id is good only for its own key, as it was issued, and not across a reset', () => {
  const { call, take, release } = open({ maxRequests: 5 });
  const grant = take('a');
  take('b');
  expect(release('b', grant)).toBe('ignored: not a grant of this key');
  expect(release('a', { ...grant, cost: 5 })).toBe('ignored: not a grant of this key');
  call('reset', 'a');
  take('a');
  expect(release('a', grant)).toBe('ignored: its window is over');
});

test('the memory of releases is bounded, and forgetting one never lets it be released again', () => {
  const { line, take, release } = open({ maxRequests: 5 });
  take('key');
  const first = take('key');
  release('key', first);
  for (let i = 0; i < MAX_CLOSED_GRANTS + 5; i++) release('key', take('key'));
  expect(line.budgets.releases.used).toBe(MAX_CLOSED_GRANTS);
  expect(release('key', first)).toMatch(/^ignored/);
  expect(take('key').remaining).toBe(3);
});

test('a shadow key that finds the table full leaves no slot held', () => {
  const { line, take, configure } = open({ maxKeys: 1 });
  configure({ key_pattern: 'shadow', shadow: true, max_concurrent: 5 });
  take('first');
  expect([take('shadow').outcome, line.budgets.holds.used]).toEqual([Outcome.granted, 0]);
});

test("a reset gives the queue one fresh window of the rule's limit, and refuses what no longer fits", () => {
  const { line, keys, call, take } = open({ maxRequests: 5 });
  const answersAtReset = (key, maxRequests, costs) => {
    const outcomes = [];
    take(key, { maxRequests, cost: maxRequests });
    for (const cost of costs)
      keys.take({ ...plainTake(key, cost), waitMillis: Infinity }, line.time, ({ outcome }) =>
        outcomes.push(outcome),
      );
    call('reset', key);
    return outcomes;
  };
  const five = Array(5).fill(Outcome.granted);
  expect(answersAtReset('lowered', 1, Array(20).fill(1))).toEqual(five);
  expect(answersAtReset('raised', 50, [...Array(20).fill(1), 6])).toEqual([Outcome.neverFits, ...five]);
});

test('a reset finds a key only while it has counts', () => {
  const { call, take } = open();
  take('key');
  expect([call('reset', 'key'), call('reset', 'key')]).toEqual([true, false]);
});

test('a bucket goes on refilling while its callers disagree about its rate', () => {
  const { line, take, configure } = open({ windowMillis: 1000 });
  configure({ key_pattern: 'key', algorithm: 'token_bucket', burst: 5 });
  take('key', { cost: 5, maxRequests: 10 });
  let grants = 0;
  for (let i = 0; i < 1000; i++) {
    line.pass(10);
    if (take('key', { maxRequests: i % 2 ? 10 : 20 }).outcome === Outcome.granted) grants++;
  }
  expect(grants).toBeGreaterThanOrEqual(100);
  expect(grants).toBeLessThanOrEqual(200);
});

test('a sliding window keeps its count when its last waiter leaves before a reload has reached it', () => {
  const { line, keys, take, configure } = open();
  const rule = { key_pattern: 'key', algorithm: 'sliding_window' };
  configure({ ...rule, max_requests_per_window: 10 });
  take('key', { cost: 10 });
  const ticket = keys.take({ ...plainTake('key'), waitMillis: Infinity }, line.time, () => {});
  configure({ ...rule, max_requests_per_window: 11 });
  line.time = { now: line.time.now + WINDOW, wall: 0 };
  ticket.cancel();
  expect(take('key', { peek: true }).remaining).toBe(1);
});

test('the finish of a check leaves alone a limit that has since changed its type', () => {
  const { call } = open();
  const slots = [{ id: 'x', spec: { kind: 'concurrency', limit: 1, holdMillis: 1000 } }];
  const throttle = [{ id: 'x', spec: { kind: 'token_bucket', limit: 1, windowMillis: 1000, burst: 1 } }];
  call('takeNamed', 'key', { limits: slots, holder: 'early' });
  call('takeNamed', 'key', { limits: throttle, holder: 'late' });
  call('finishNamed', 'key', { limits: slots, holder: 'early', amounts: [0] });
  expect(call('peekNamed', 'key', { limits: throttle })).toMatchObject([{ allowed: false }]);
});

test('what a request set outlasts a restart, unless its rule has changed or requests may no longer set it', () => {
  const rule = { key_pattern: 'key', max_requests_per_window: 7, max_requests_in_queue: 8 };
  const before = open();
  before.configure(rule);
  before.take('key', { maxRequests: 50, maxQueue: 60 });
  const saved = before.pack();
  const resumed = (settings, ...rules) => {
    const { call, configure, merge } = open({
      requestsCanSetRate: true,
      requestsCanModQueue: true,
      ...settings,
    });
    configure(...rules);
    merge(saved);
    const { Config, NumApprovedThisWindow } = call('report', 'key');
    return [Config.MaxRequestsPerWindow, Config.MaxRequestsInQueue, NumApprovedThisWindow];
  };
  const changed = { ...rule, max_requests_per_window: 9 };
  expect(resumed({}, { key_pattern: 'other' }, rule)).toEqual([50, 60, 1]);
  expect(resumed({}, changed)).toEqual([9, 8, 1]);
  const widened = { ...rule, key_pattern: '^k', key_pattern_is_regex: true };
  before.configure(widened);
  expect(before.call('report', 'key').Config.MaxRequestsPerWindow, 'after a reload').toBe(50);
  expect(resumed({}, widened), 'after a restart').toEqual([50, 60, 1]);
  expect(resumed({ requestsCanSetRate: false }, rule)).toEqual([7, 60, 1]);
  expect(resumed({ requestsCanModQueue: false }, rule)).toEqual([50, 8, 1]);
  saved.shapes[0].mark = undefined;
  expect(resumed({}, changed), 'saved without a mark of its rules').toEqual([50, 60, 1]);
});

test('over every kind of rule and message, each take is answered once and every budget comes back', () => {
  const key = fc.constantFrom('a', 'b', 'c');
  const rule = fc.record(
    {
      key_pattern: key,
      algorithm: fc.constantFrom('sliding_window', 'token_bucket'),
      max_requests_per_window: small,
      window_millis: fc.constantFrom(30, 250),
      max_concurrent: small,
      shadow: fc.boolean(),
    },
    { requiredKeys: ['key_pattern'] },
  );
  const options = fc.record(
    { cost: small, waitMillis: fc.constantFrom(40, Infinity), maxRequests: small },
    { requiredKeys: [] },
  );
  const spec = fc.constantFrom(
    { kind: 'concurrency', limit: 2, holdMillis: 70 },
    { kind: 'token_bucket', limit: 2, windowMillis: 70, burst: 2 },
  );
  const step = fc.oneof(
    { weight: 6, arbitrary: fc.record({ key, options }) },
    fc.record({ key, spec, named: fc.constantFrom('takeNamed', 'takeNamed', 'finishNamed', 'reset') }),
    fc.record({ rules: fc.array(rule, { maxLength: 4 }) }),
    fc.record({ pass: fc.nat(400) }),
    fc.record({ undo: fc.nat(5) }),
  );
  const property = fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (steps) => {
    const { line, keys, call, release, configure } = open({ maxRequests: 3, maxKeys: 2, maxHolds: 5 });
    const requests = [];
    for (const [index, { key, options, spec, named, rules, pass, undo }] of steps.entries()) {
      if (options) {
        const verdicts = [];
        const ticket = keys.take({ ...plainTake(key), ...options }, line.time, (got) => verdicts.push(got));
        requests.push({ key, verdicts, ticket });
      } else if (named) {
        try {
          call(named, key, { limits: [{ id: 'x', spec }], holder: `holder-${index}` });
        } catch (error) {
          expect(error.message).toMatch(/^Too many/);
        }
      } else if (rules) configure(...rules);
      else if (pass !== undefined) line.pass(pass);
      else {
        const request = requests.at(-1 - undo);
        if (request?.verdicts.length) release(request.key, request.verdicts[0]);
        else request?.ticket.cancel();
      }
    }
    line.pass(100 * 60_000);
    expect(requests.filter(({ verdicts }) => verdicts.length !== 1)).toEqual([]);
    expect(Object.entries(line.budgets).filter(([, { used }]) => used !== 0)).toEqual([]);
    expect(line.alarms.size).toBe(0);
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});
