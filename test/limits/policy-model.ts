import { Outcome } from '../../src/limits/verdict.js';

/** The limits that the model knows, by name. Their windows are aligned, so a count is a list of what was taken when. */
export const KINDS = {
  short: { window: 100 },
  long: { window: 300 },
  tokens: { window: 200, unit: 'tokens' },
};

const amountOf = (name, { cost, tokens }) => (KINDS[name].unit ? tokens : cost);

/** One key under a whole policy, the slow and obvious way: lists, and a look at every millisecond. */
export class PolicyModel {
  /** By request: its outcome, and the time of that. */
  answers = new Map();
  queue = [];
  /** By the name of a limit: what it has counted, as `{ at, amount }`. */
  counted = new Map();
  /** The grants that can still be given back. */
  refundable = new Set();
  settled = new Set();
  blockedUntil = 0;
  pausedUntil = 0;
  override;

  /** `rule` has `sizes` by name, `blockFor` and `maxQueue`. */
  constructor(now, rule) {
    this.now = now;
    this.rule = { sizes: {} };
    this.change(() => {
      this.rule = rule;
    });
  }

  get sizes() {
    return this.override?.sizes ?? this.rule.sizes;
  }

  inWindow(name, at) {
    return Math.floor(at / KINDS[name].window) === Math.floor(this.now / KINDS[name].window);
  }

  used(name) {
    return this.counted
      .get(name)
      .reduce((sum, { at, amount }) => sum + (this.inWindow(name, at) ? amount : 0), 0);
  }

  isOver(request) {
    return Object.entries(this.sizes).some(([name, size]) => {
      const amount = amountOf(name, request);
      return amount > 0 && this.used(name) + amount > size;
    });
  }

  neverFits(request) {
    return Object.entries(this.sizes).some(([name, size]) => amountOf(name, request) > size);
  }

  judge(request, first) {
    const paused = this.now < this.pausedUntil;
    if (this.override?.deny) return Outcome.denied;
    if (this.override?.unlimited) return paused ? Outcome.paused : Outcome.passed;
    if (this.now < this.blockedUntil) return Outcome.blocked;
    if (this.neverFits(request)) return Outcome.neverFits;
    if (paused) return Outcome.paused;
    return first && !this.isOver(request) ? Outcome.granted : Outcome.refused;
  }

  isFirst({ priority }) {
    return this.queue.every((waiter) => waiter.priority < priority);
  }

  answer(request, outcome) {
    this.queue = this.queue.filter((waiter) => waiter !== request);
    this.answers.set(request.id, [outcome, this.now]);
    if (outcome !== Outcome.granted) return;
    request.at = this.now;
    this.refundable.add(request);
    for (const name in this.sizes)
      this.counted.get(name).push({ at: this.now, amount: amountOf(name, request) });
  }

  serve() {
    while (this.queue.length > 0) {
      const outcome = this.judge(this.queue[0], true);
      if (outcome === Outcome.refused || outcome === Outcome.paused) return;
      this.answer(this.queue[0], outcome);
    }
  }

  take(request) {
    const outcome = this.judge(request, this.isFirst(request));
    const waits = request.deadline > this.now && (outcome === Outcome.refused || outcome === Outcome.paused);
    if (!waits) {
      if (outcome === Outcome.refused && this.isOver(request))
        this.blockedUntil = this.now + this.rule.blockFor;
      this.answer(request, outcome);
    } else if (this.queue.length >= this.rule.maxQueue) this.answer(request, Outcome.queueFull);
    else this.queue = [...this.queue, request].sort((a, b) => b.priority - a.priority);
    this.serve();
  }

  leave(request, outcome) {
    if (this.queue.includes(request)) this.answer(request, outcome);
    this.serve();
  }

  settle(request, amounts) {
    if (this.settled.has(request)) return 'already_settled';
    this.settled.add(request);
    for (const name in this.sizes) {
      const more = amountOf(name, { ...request, ...amounts }) - amountOf(name, request);
      const comesBack = this.refundable.has(request) && this.inWindow(name, request.at);
      if (more > 0 || comesBack)
        this.counted.get(name).push({ at: this.now, amount: Math.max(more, -this.used(name)) });
    }
    this.serve();
    return 'settled';
  }

  pause(millis) {
    this.pausedUntil = millis === 0 ? 0 : Math.max(this.pausedUntil, this.now + millis);
    this.serve();
  }

  /** A count lasts while the rule or the override has its name. */
  change(act) {
    const before = Object.keys(this.sizes);
    act();
    const names = Object.keys({ ...this.rule.sizes, ...this.override?.sizes });
    // A limit that did not count the grants so far could not tell what to give back.
    if (names.some((name) => !before.includes(name))) this.refundable.clear();
    this.counted = new Map(names.map((name) => [name, this.counted.get(name) ?? []]));
    for (const waiter of this.queue)
      if (this.judge(waiter, true) === Outcome.neverFits) this.answer(waiter, Outcome.neverFits);
    this.serve();
  }

  setOverride(override) {
    if (override && !override.deny) this.blockedUntil = 0;
    this.change(() => {
      this.override = override;
    });
  }

  pass(millis) {
    for (const end = this.now + millis; this.now < end; ) {
      this.now++;
      if (this.override?.until === this.now) this.setOverride(undefined);
      this.serve();
      for (const waiter of this.queue) if (waiter.deadline === this.now) this.leave(waiter, Outcome.timedOut);
    }
  }
}
