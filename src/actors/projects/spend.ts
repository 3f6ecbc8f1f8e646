import { randomUUID } from 'node:crypto';
import { Failure, quote } from '../../base/failure.js';
import { cycleAt, periodAt, type Span } from '../../limits/calendar.js';
import { alignedAt, cycleToJson, ruleOf, timeToJson } from '../../quotas/cycle.js';
import { takeFromMinute } from '../../quotas/pace.js';
import {
  type KeyScope,
  requireOrigin,
  requirePermission,
  requireService,
  UNKNOWN_KEY,
} from '../../quotas/permission.js';
import {
  addUsage,
  freeRemaining,
  NO_USAGE,
  type ServiceLimits,
  splitSpend,
  THRESHOLDS,
  type Threshold,
  thresholdsReached,
  type Usage,
} from '../../quotas/usage.js';
import { timePart } from '../../store/records.js';
import type { Receipt, SpendRequest } from './calls.js';
import { callerOf, countKey, REUSED, recall, remember } from './idempotency.js';
import {
  EVENTS,
  type EventRecord,
  type JobContext,
  type ProjectRecord,
  type ThresholdEvent,
  type TotalRecord,
} from './records.js';
import type { ProjectSettings } from './settings.js';
import { isKey, isMinute, isPermission, isProject, isTotal, isUsage } from './shapes.js';

const NO_TOTAL: TotalRecord = { ...NO_USAGE, raised: [] };

interface Allowance {
  readonly limits: ServiceLimits;
  readonly cycle: Span;
}

async function authenticate(
  { transaction, paths }: JobContext,
  { keyId, hash }: SpendRequest,
): Promise<{ scope: KeyScope; project: ProjectRecord }> {
  const key = await transaction.get(paths.key(keyId), isKey);
  // Hashes are compared, so the time that this takes says nothing of the secret.
  if (key?.hash !== hash) throw UNKNOWN_KEY;
  const project = await transaction.get(paths.project, isProject);
  if (project === undefined || project.deleting) throw UNKNOWN_KEY;
  return { scope: key.settings, project };
}

function limitsFor(project: ProjectRecord, scope: KeyScope, service: string): ServiceLimits {
  requireService(scope, service);
  const limits = project.limits.find(([name]) => name === service)?.[1];
  if (limits !== undefined) return limits;
  const message = `The project has no service ${quote(service)}; add it to the project's limits.`;
  throw new Failure('forbidden', message, 'service_not_allowed');
}

async function requireMember(
  { transaction, paths }: JobContext,
  { user, requires }: SpendRequest,
): Promise<void> {
  if (user === undefined) return;
  requirePermission(user, await transaction.get(paths.member(user), isPermission), requires ?? 'READ');
}

function receiptOf(
  outcome: Receipt['outcome'],
  { limits, cycle }: Allowance,
  parts: Usage,
  { valid, over, limited }: Usage,
  retryMillis?: number,
): Receipt {
  const usage = { valid, over, limited };
  const remaining = freeRemaining(limits, usage);
  return {
    outcome,
    valid: parts.valid,
    over: parts.over,
    limit: limits.free_max,
    remaining,
    usage,
    cycle,
    retryMillis,
  };
}

function raise(
  job: JobContext,
  type: Threshold,
  service: string,
  allowance: Allowance,
  usage: Usage,
  settings: ProjectSettings,
): void {
  const { transaction, paths, wall } = job;
  const event: ThresholdEvent = {
    id: randomUUID(),
    type,
    project: paths.id,
    service,
    threshold: allowance.limits[type] as number,
    usage,
    cycle: cycleToJson(allowance.cycle),
    at: timeToJson(wall),
  };
  if (settings.eventsUrl !== undefined) {
    const key = `${EVENTS}/${timePart(wall)}/${THRESHOLDS.indexOf(type)}/${event.id}`;
    transaction.set(key, { event, attempts: 0, due: wall } satisfies EventRecord);
  }
  transaction.afterwards(() => job.log.info('A threshold was reached', { event }));
}

/** Adds a spend's parts to the cycle's total, and raises the events that it causes. */
function count(
  job: JobContext,
  service: string,
  allowance: Allowance,
  total: TotalRecord,
  parts: Usage,
  settings: ProjectSettings,
): Usage {
  const usage = addUsage(total, parts);
  const reached = thresholdsReached(allowance.limits, usage, parts).filter(
    (type) => !total.raised.includes(type),
  );
  for (const type of reached) raise(job, type, service, allowance, usage, settings);
  const { valid, over, limited } = usage;
  const record: TotalRecord = { valid, over, limited, raised: total.raised.concat(reached) };
  job.transaction.set(job.paths.total(allowance.cycle.start, service), record);
  return usage;
}

/** Runs as a cycle gets its first usage; see `ProjectCycle`. */
function realign({ transaction, paths, wall }: JobContext, project: ProjectRecord): void {
  const cycle = alignedAt(project.cycle, wall);
  if (cycle !== project.cycle) transaction.set(paths.project, { ...project, cycle } satisfies ProjectRecord);
}

/** `retried` says that the spend was refused before, under the same idempotency key. */
async function charge(
  job: JobContext,
  spend: SpendRequest,
  project: ProjectRecord,
  limits: ServiceLimits,
  retried: boolean,
  settings: ProjectSettings,
): Promise<Receipt> {
  const { transaction, paths, wall } = job;
  const { service, cost, keyId, once } = spend;
  const rule = ruleOf(project.cycle);
  const cycle = cycleAt(rule, wall);
  const allowance = { limits, cycle };
  const neverFits = cost > Math.min(limits.over_max, limits.rate_limit ?? Infinity);
  const total = (await transaction.get(paths.total(cycle.start, service), isTotal)) ?? NO_TOTAL;
  const minute =
    limits.rate_limit === undefined
      ? undefined
      : takeFromMinute(limits.rate_limit, await transaction.get(paths.minute(service), isMinute), cost, wall);
  if (minute && 'retryMillis' in minute) {
    return { ...receiptOf('rate_limited', allowance, NO_USAGE, total, minute.retryMillis), neverFits };
  }

  const parts = splitSpend(limits, total, cost);
  const refused = parts.limited > 0;
  const answer = (usage: Usage): Receipt =>
    refused
      ? { ...receiptOf('quota_exceeded', allowance, parts, usage, cycle.end - wall), neverFits }
      : receiptOf('allowed', allowance, parts, usage);
  // A refusal that is retried is decided afresh, as the limit may have been raised, but its units are limited once.
  if (spend.dry || (refused && retried)) return answer(total);

  const rowPath = paths.row(
    Math.max(periodAt('day', wall, rule.timeZone).start, cycle.start),
    service,
    keyId,
  );
  const row = (await transaction.get(rowPath, isUsage)) ?? NO_USAGE;
  if (once && !retried) await countKey(job, settings);
  const receipt = answer(cost === 0 ? total : count(job, service, allowance, total, parts, settings));
  if (once) remember(job, paths.once(keyId, once), spend, receipt, settings);
  if (cost === 0) return receipt;
  transaction.set(rowPath, addUsage(row, parts));
  if (minute && !refused) transaction.set(paths.minute(service), minute);
  if (total === NO_TOTAL) realign(job, project);
  return receipt;
}

/** The one routine that decides a spend or a verify. Its count, its events and its idempotency key commit together. */
export async function decideSpend(
  job: JobContext,
  spend: SpendRequest,
  settings: ProjectSettings,
): Promise<Receipt> {
  const { paths } = job;
  const { scope, project } = await authenticate(job, spend);
  const oncePath = spend.once && paths.once(spend.keyId, spend.once);
  const earlier = oncePath ? await recall(job, oncePath) : undefined;
  const repeats = earlier?.service === spend.service && earlier.cost === spend.cost;
  // A spend that was counted gets its first answer, whatever has been forbidden since. Another caller is still checked.
  if (repeats && earlier.receipt.outcome === 'allowed') {
    if (earlier.caller !== callerOf(spend)) {
      requireOrigin(scope, spend.origin);
      await requireMember(job, spend);
    }
    return { ...earlier.receipt, replayed: true };
  }
  requireOrigin(scope, spend.origin);
  const limits = limitsFor(project, scope, spend.service);
  await requireMember(job, spend);
  if (earlier !== undefined && !repeats) throw REUSED;
  return charge(job, spend, project, limits, earlier !== undefined, settings);
}
