import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_RELEASED } from '../../src/limits/released.js';
import { requestId } from '../../src/limits/request-id.js';
import { Outcome, plainTake } from '../../src/limits/verdict.js';
import { Timeline } from '../support/timeline.js';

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

function open(settings) {
  const line = new Timeline({ windowMillis: WINDOW, ...settings });
  const keys = line.keyDepartment();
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
    configure: (...rules) => keys.configure({ keys: rules }, line.time),
  };
}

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
  for (let i = 0; i < MAX_RELEASED + 5; i++) release('key', take('key'));
  expect(line.budgets.releases.used).toBe(MAX_RELEASED);
  expect(release('key', first)).toMatch(/^ignored/);
  expect(take('key').remaining).toBe(3);
});
