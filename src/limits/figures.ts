import type { Instant } from '../base/clock.js';
import { amountFor, type Units } from './amounts.js';
import type { Counts } from './counts.js';
import type { Conditions } from './decide.js';
import type { Limit } from './limit.js';
import type { CountRule } from './policy.js';
import { isAllowed, NEVER, type Reading, type Verdict } from './verdict.js';

/** A request, as the figures of its answer need it. */
export interface Answered {
  readonly cost: number;
  readonly units: Units | undefined;
  /** How it left the counts: as they were, or with its amounts taken, or charged. */
  readonly effect: 'none' | 'taken' | 'charged';
  /** As `Counts.shadowsOver` gave it before a take. */
  readonly shadowsOver: number;
  /** How much of a limit those who wait ahead of it ask for. Unset if there are none. */
  readonly ahead: ((rule: CountRule) => number) | undefined;
  /** Whether it wants a reading of every limit. */
  readonly detailed: boolean;
}

/** How long until `amount` fits behind `ahead` units that will be served first. Exact when there are none. */
function millisUntil(limit: Limit, amount: number, ahead: number, time: Instant): number {
  if (amount > limit.size) return Infinity;
  if (ahead === 0) return amount === 0 ? 0 : limit.millisUntil(amount, time);
  const wholeCycles = Math.floor((ahead + amount - 1) / limit.size);
  return wholeCycles * limit.cycleMillis + limit.millisUntil(ahead + amount - wholeCycles * limit.size, time);
}

/** How long one limit holds a request up: 0 if it had room for it. */
function waitFor(rule: CountRule, limit: Limit, place: number, request: Answered, time: Instant): number {
  const amount = amountFor(rule, request.cost, request.units);
  if (request.effect === 'charged')
    return limit.usage(time) < limit.size + 1 ? 0 : millisUntil(limit, Math.max(1, amount), 0, time);
  if (request.effect === 'taken' && !(rule.shadow && request.shadowsOver & (1 << place))) return 0;
  const queued = rule.shadow || rule.spec.kind === 'concurrency' ? 0 : (request.ahead?.(rule) ?? 0);
  return millisUntil(limit, amount, limit.size === 0 ? 0 : queued, time);
}

function readingOf(rule: CountRule, limit: Limit, wait: number, time: Instant): Reading {
  const remaining = limit.remaining(time);
  const resetMillis = limit.millisToReset(time);
  return {
    name: rule.name,
    allowed: wait === 0,
    limit: limit.size,
    used: limit.usage(time),
    remaining,
    resetMillis,
    refillMillis: remaining < limit.size ? limit.millisUntil(remaining + 1, time) : resetMillis,
    windowMillis: limit.cycleMillis,
    shadow: rule.shadow === true,
    unlisted: rule.unlisted === true,
    slots: rule.spec.kind === 'concurrency',
  };
}

function show(verdict: Verdict, limit: Limit, remaining: number, time: Instant): void {
  verdict.limit = limit.size;
  verdict.remaining = remaining;
  verdict.resetMillis = limit.millisToReset(time);
  verdict.windowMillis = limit.cycleMillis;
}

/** `addFigures` for the usual case, a grant that wants no readings, where no limit holds anything up. */
export function addGrantFigures(verdict: Verdict, { rules, limits }: Counts, time: Instant): void {
  let tightest = -1;
  let least = 0;
  for (let i = 0; i < rules.length; i++) {
    const rule = rules[i];
    if (rule.shadow || rule.suspended || rule.spec.kind === 'concurrency') continue;
    const remaining = limits[i].remaining(time);
    if (tightest >= 0 && remaining >= least) continue;
    tightest = i;
    least = remaining;
  }
  if (tightest >= 0) show(verdict, limits[tightest], least, time);
}

/**
 * Gives a decided verdict its retry time, and the figures of the tightest rate: the refusing one with the longest
 * wait, or else the one with the least remaining.
 */
export function addFigures(
  verdict: Verdict,
  { rules, limits }: Counts,
  { policy, blockedUntil, pausedUntil }: Conditions,
  request: Answered,
  time: Instant,
): void {
  const readings: Reading[] | undefined = request.detailed ? [] : undefined;
  let tightest: Limit | undefined;
  let tightestWait = 0;
  let longestWait = 0;
  for (let i = 0; i < rules.length && !policy.unlimited && !policy.deny; i++) {
    const rule = rules[i];
    const limit = limits[i];
    if (rule.suspended) continue;
    const wait = waitFor(rule, limit, i, request, time);
    readings?.push(readingOf(rule, limit, wait, time));
    if (rule.shadow) continue;
    if (wait > longestWait) longestWait = wait;
    if (rule.spec.kind === 'concurrency' || wait < tightestWait) continue;
    if (tightest === undefined || wait > tightestWait || limit.remaining(time) < tightest.remaining(time)) {
      tightest = limit;
      tightestWait = wait;
    }
  }
  verdict.limits = readings;
  if (tightest !== undefined) show(verdict, tightest, tightest.remaining(time), time);
  if (isAllowed(verdict.outcome)) return;

  const closedFor = Math.max(policy.shadow ? 0 : blockedUntil, pausedUntil) - time.now;
  const wait = policy.deny ? Infinity : Math.max(1, longestWait, closedFor);
  verdict.retryMillis = wait === Infinity ? NEVER : Math.min(wait, Number.MAX_SAFE_INTEGER);
  if (closedFor > 0 || request.ahead !== undefined || longestWait > tightestWait) verdict.remaining = 0;
  if (tightest !== undefined && closedFor > verdict.resetMillis) verdict.resetMillis = closedFor;
}
