import type { KeyAccess } from '../../actors/keys/across-keys.js';
import { forAll, takeAll } from '../../limits/take-all.js';
import { plainTake, type Take, type Verdict } from '../../limits/verdict.js';
import { type Check, type Counter, isOverLimit, isQuota } from './check.js';

/** What a request costs when it is over a limit: every descriptor's cost, only that of those that are over, or nothing. */
export type RefusalCost = 'all' | 'exceeded' | 'nothing';

/** Other callers wait behind the takes that a worker has been sent. */
const TAKES_AT_ONCE = 128;

type TakeOf = (counter: Counter) => Take;

const charge: TakeOf = ({ key, cost, isRefund, limit }) =>
  plainTake(key, cost, false, isRefund ? limit.refund : limit.charge(cost));
const peek: TakeOf = ({ key, cost, limit }) => plainTake(key, cost, true, limit.take);
const probe: TakeOf = ({ key, cost, limit }) => plainTake(key, cost, true, limit.probe);
/** A cost of 0 always fits, but must still tell whether the counter is over its limit. */
const takeIfRoom: TakeOf = (counter) =>
  counter.cost === 0 ? charge(counter) : plainTake(counter.key, counter.cost, false, counter.limit.take);

/** Sends a take for each check that has a counter, and records the verdicts. */
function ask(keys: KeyAccess, checks: readonly Check[], takeOf: TakeOf, done: () => void): void {
  if (checks.length > TAKES_AT_ONCE) {
    ask(keys, checks.slice(0, TAKES_AT_ONCE), takeOf, () =>
      ask(keys, checks.slice(TAKES_AT_ONCE), takeOf, done),
    );
    return;
  }
  let unanswered = 1;
  for (const check of checks) {
    if (check.counter === undefined) continue;
    unanswered++;
    keys.take(takeOf(check.counter), (verdict) => {
      check.record(verdict);
      if (--unanswered === 0) done();
    });
  }
  if (--unanswered === 0) done();
}

function chargeExceeded(keys: KeyAccess, checks: readonly Check[], done: () => void): void {
  ask(keys, checks, peek, () => {
    const exceeded = checks.filter((check) => check.exceeded);
    ask(keys, exceeded.length > 0 ? exceeded : checks, charge, done);
  });
}

/** Each ordinary descriptor can refuse the request by itself, and the quota descriptors only together. */
function takeAllOrNothing(
  keys: KeyAccess,
  checks: readonly Check[],
  allQuota: boolean,
  done: () => void,
): void {
  const ordinary = checks.filter((check) => check.counter !== undefined && !isQuota(check, allQuota));
  const quotas = checks.filter((check) => isQuota(check, allQuota));
  const groups = [...ordinary.map((check) => [check]), ...(quotas.length > 0 ? [quotas] : [])];
  type Result = { allows: boolean; room: number; verdicts: (Verdict | undefined)[] };
  const step = (takeOf: TakeOf) => (place: number, reply: (result: Result) => void) => {
    const group = groups[place];
    ask(keys, group, takeOf, () => {
      const allows = !isOverLimit(group, allQuota) && !group.some((check) => check.isUndecided);
      reply({ allows, room: group[0].remaining, verdicts: group.map((check) => check.verdict) });
    });
  };
  const undo = (place: number, { verdicts }: Result, undone: () => void): void => {
    const giveBack = (at: number, given: () => void): void =>
      verdicts[at] ? keys.undo((groups[place][at].counter as Counter).key, verdicts[at], given) : given();
    forAll<void>([...verdicts.keys()], giveBack, undone);
  };
  const allows = (result: Result): boolean => result.allows;
  const steps = {
    probe: step(probe),
    take: step(takeIfRoom),
    undo,
    allows,
    room: ({ room }: Result) => room,
  };
  if (groups.length === 0) done();
  else {
    takeAll<Result>(groups.length, steps, (results) => {
      // A group whose take was undone reports what its probe saw.
      for (const [place, { verdicts }] of results.entries())
        for (const [at, verdict] of verdicts.entries()) if (verdict) groups[place][at].record(verdict);
      done();
    });
  }
}

/** Counts a request's descriptors, and leaves each check with its verdict. */
export function count(
  keys: KeyAccess,
  checks: readonly Check[],
  refusalCost: RefusalCost,
  allQuota: boolean,
  done: () => void,
): void {
  if (refusalCost === 'all') {
    ask(keys, checks, charge, done);
    return;
  }
  const refunds = checks.filter(({ counter }) => counter?.isRefund);
  const others = checks.filter(({ counter }) => !counter?.isRefund);
  ask(keys, refunds, charge, () =>
    refusalCost === 'exceeded'
      ? chargeExceeded(keys, others, done)
      : takeAllOrNothing(keys, others, allQuota, done),
  );
}
