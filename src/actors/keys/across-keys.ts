import { inLargestUnit } from '../../base/duration.js';
import type { Units } from '../../limits/amounts.js';
import type { LimitRule } from '../../limits/policy.js';
import { parseRequestId, requestId } from '../../limits/request-id.js';
import { forAll, takeAll } from '../../limits/take-all.js';
import {
  DETAILED,
  isAllowed,
  isDecided,
  NEVER,
  Outcome,
  type Reading,
  type Reply,
  type Take,
  type TakeOptions,
  type Ticket,
  UNSET,
  type Verdict,
} from '../../limits/verdict.js';
import type { SettleResult } from './grants.js';

/** A request for units of one or more distinct keys. Only one with a single key may wait. */
export interface KeysTake {
  readonly keys: readonly string[];
  readonly cost: number;
  readonly units: Units | undefined;
  readonly priority: number;
  readonly waitMillis: number;
  readonly peek: boolean;
  /** They stand in place of the limits that the rules give the keys. */
  readonly limits?: readonly LimitRule[];
}

/** The way to keys: a router, or an engine in this process. */
export interface KeyAccess {
  take(take: Take, reply: Reply): Ticket | undefined;
  /** Gives back a grant that its caller will never hear of. */
  undo(key: string, verdict: Verdict, done: () => void): void;
}

/** Takes from each key or from none. It suits takes that differ by key, and none of them may wait. */
function takeEach(access: KeyAccess, takes: readonly Take[], done: (verdicts: Verdict[]) => void): void {
  takeAll<Verdict>(
    takes.length,
    {
      probe(place, reply) {
        const take = takes[place];
        access.take({ ...take, peek: true, options: { ...take.options, mode: 'probe' } }, reply);
      },
      take: (place, reply) => void access.take(takes[place], reply),
      undo: (place, verdict, undone) => access.undo(takes[place].key, verdict, undone),
      allows: ({ outcome }) => isAllowed(outcome),
      room: ({ limit, remaining }) => (limit === 0 ? Infinity : remaining),
    },
    done,
  );
}

/** Answers with a verdict for each key, with its readings. Returns a ticket if the request may wait. */
export function takeKeys(
  access: KeyAccess,
  { keys, cost, units, priority, waitMillis, peek, limits }: KeysTake,
  done: (verdicts: Verdict[]) => void,
): Ticket | undefined {
  const options: TakeOptions =
    units === undefined && priority === 0 && limits === undefined
      ? DETAILED
      : { detailed: true, units, priority, limits };
  const takeOf = (key: string): Take => ({
    key,
    cost,
    waitMillis,
    peek,
    maxRequests: UNSET,
    maxQueue: UNSET,
    options,
  });
  if (keys.length === 1) return access.take(takeOf(keys[0]), (verdict) => done([verdict]));
  if (peek)
    forAll<Verdict>([...keys.keys()], (place, reply) => void access.take(takeOf(keys[place]), reply), done);
  else takeEach(access, keys.map(takeOf), done);
  return undefined;
}

/** A refusal comes before a fault, as it stands whatever the other keys would have said. */
function tightness({ outcome, retryMillis, limit, remaining }: Verdict): [rank: number, within: number] {
  if (isAllowed(outcome)) return [0, limit === 0 ? -Infinity : -remaining];
  return isDecided(outcome) ? [2, retryMillis === NEVER ? Infinity : retryMillis] : [1, 0];
}

/** The verdict that speaks for all: the refusal with the longest wait, or else the one with the least remaining. */
export function bindingOf(verdicts: readonly Verdict[]): Verdict {
  let binding = verdicts[0];
  for (let i = 1; i < verdicts.length; i++) {
    const [[rank, within], [bestRank, bestWithin]] = [tightness(verdicts[i]), tightness(binding)];
    if (rank > bestRank || (rank === bestRank && within > bestWithin)) binding = verdicts[i];
  }
  return binding;
}

/** A verdict's readings. An owner of release 0.1.0 sends none, but it has only one limit. */
export function readingsOf(verdict: Verdict): readonly Reading[] {
  if (verdict.limits !== undefined) return verdict.limits;
  const { outcome, limit, remaining, resetMillis, windowMillis } = verdict;
  if (limit === 0) return [];
  const figures = {
    limit,
    used: limit - remaining,
    remaining,
    resetMillis,
    refillMillis: resetMillis,
    windowMillis,
  };
  const name = inLargestUnit(windowMillis);
  return [{ ...figures, name, allowed: isAllowed(outcome), shadow: false, unlisted: true, slots: false }];
}

/** The shortest time for which any of the grants holds a slot; 0 if none does. */
export function holdMillisOf(verdicts: readonly Verdict[]): number {
  let shortest = 0;
  for (const { holdMillis } of verdicts)
    if (holdMillis > 0 && !(shortest > 0 && shortest < holdMillis)) shortest = holdMillis;
  return shortest;
}

export const tookAnything = (verdicts: readonly Verdict[]): boolean =>
  verdicts.some(({ outcome }) => outcome === Outcome.granted);

/** The id of a grant on several keys is the id of each, in the order of the sorted keys, with dots between. */
export function grantId(keys: readonly string[], verdicts: readonly Verdict[]): string {
  if (keys.length === 1) return requestId(verdicts[0]);
  return keys
    .toSorted()
    .map((key) => requestId(verdicts[keys.indexOf(key)]))
    .join('.');
}

/** Settles a grant on each of its keys. It may be sent again after a failure, as each key settles once. */
export async function settleKeys(
  keys: readonly string[],
  id: string,
  settleOne: (key: string, id: string) => SettleResult | Promise<SettleResult>,
): Promise<SettleResult> {
  const ids = id.split('.');
  if (ids.length !== keys.length) return 'unknown';
  const parts = keys.toSorted().map((key, place) => [key, ids[place]] as const);
  const [last, ...others] = parts.filter(([, part]) => parseRequestId(part)?.counted !== false);
  if (last === undefined) return settleOne(...parts[0]);
  // One key goes last and has the last word, so that of several callers exactly one hears that it settled.
  const results = others.length === 0 ? [] : await Promise.all(others.map((part) => settleOne(...part)));
  const result = await settleOne(...last);
  return results.find((other) => other !== 'settled' && other !== 'already_settled') ?? result;
}
