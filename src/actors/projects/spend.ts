import { randomUUID } from 'node:crypto';
import { Failure, quote } from '../../base/failure.js';
import { cycleAt, periodAt, type Span } from '../../limits/calendar.js';
import type { Counter } from '../../limits/limit.js';
import { cycleToJson, timeToJson } from '../../quotas/cycle.js';
import { takeFromMinute } from '../../quotas/pace.js';
import { type Permission, requirePermission, requireScope, UNKNOWN_KEY } from '../../quotas/permission.js';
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
import { countKey, recall, remember } from './idempotency.js';
import {
  EVENTS,
  type EventRecord,
  type JobContext,
  type KeyRecord,
  type ProjectRecord,
  type ThresholdEvent,
  type TotalRecord,
} from './records.js';
import type { ProjectSettings } from './settings.js';

const NO_TOTAL: TotalRecord = { ...NO_USAGE, raised: [] };

interface Allowance {
  readonly limits: ServiceLimits;
  readonly cycle: Span;
}

async function authorise({ transaction, paths, wall }: JobContext, spend: SpendRequest): Promise<Allowance> {
  const { service, user } = spend;
  const key = await transaction.get<KeyRecord>(paths.key(spend.keyId));
  // Hashes are compared, so the time that this takes says nothing of the secret.
  if (key?.hash !== spend.hash) throw UNKNOWN_KEY;
  const project = await transaction.get<ProjectRecord>(paths.project);
  if (project === undefined || project.deleting) throw UNKNOWN_KEY;
  requireScope(key.settings, spend.origin, service);
  const limits = project.limits.find(([name]) => name === service)?.[1];
  if (limits === undefined) {
    const message = `The project has no service ${quote(service)}; add it to the project's limits.`;
    throw new Failure('forbidden', message, 'service_not_allowed');
  }
  if (user !== undefined) {
    requirePermission(user, await transaction.get<Permission>(paths.member(user)), spend.requires ?? 'READ');
  }
  return { limits, cycle: cycleAt(project.cycle, wall) };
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

/** The one routine that decides a spend or a verify. Its count, its events and its idempotency key commit together. */
export async function decideSpend(
  job: JobContext,
  spend: SpendRequest,
  settings: ProjectSettings,
): Promise<Receipt> {
  const { transaction, paths, wall } = job;
  const { service, cost, keyId } = spend;
  const allowance = await authorise(job, spend);
  const { limits, cycle } = allowance;
  const oncePath = spend.once && paths.once(keyId, spend.once);
  const earlier = oncePath ? await recall(job, oncePath, spend) : undefined;
  if (earlier?.outcome === 'allowed') return { ...earlier, replayed: true };

  const totalPath = paths.total(cycle.start, service);
  const total = (await transaction.get<TotalRecord>(totalPath)) ?? NO_TOTAL;
  const minute =
    limits.rate_limit === undefined
      ? undefined
      : takeFromMinute(limits.rate_limit, await transaction.get<Counter>(paths.minute(service)), cost, wall);
  if (minute && 'retryMillis' in minute) {
    const receipt = receiptOf('rate_limited', allowance, NO_USAGE, total, minute.retryMillis);
    return { ...receipt, neverFits: cost > (limits.rate_limit as number) };
  }

  const parts = splitSpend(limits, total, cost);
  const refused = parts.limited > 0;
  const answer = (usage: Usage): Receipt =>
    refused
      ? receiptOf('quota_exceeded', allowance, parts, usage, cycle.end - wall)
      : receiptOf('allowed', allowance, parts, usage);
  // A refusal that is retried is decided afresh, as the limit may have been raised, but its units are limited once.
  if (spend.dry || cost === 0 || (refused && earlier !== undefined)) return answer(total);

  const rowPath = paths.row(Math.max(periodAt('day', wall).start, cycle.start), service, keyId);
  const row = (await transaction.get<Usage>(rowPath)) ?? NO_USAGE;
  if (oncePath && earlier === undefined) await countKey(job, settings);
  const usage = addUsage(total, parts);
  const reached = thresholdsReached(limits, usage, parts).filter((type) => !total.raised.includes(type));
  for (const type of reached) raise(job, type, service, allowance, usage, settings);
  const { valid, over, limited } = usage;
  transaction.set(totalPath, {
    valid,
    over,
    limited,
    raised: total.raised.concat(reached),
  } satisfies TotalRecord);
  transaction.set(rowPath, addUsage(row, parts));
  if (minute && !refused) transaction.set(paths.minute(service), minute);
  const receipt = answer(usage);
  if (oncePath) remember(job, oncePath, spend, receipt, settings);
  return receipt;
}
