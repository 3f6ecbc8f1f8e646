import { cycleAt, periodAt, type Span } from '../../limits/calendar.js';
import { addUsage, NO_USAGE, type Usage } from '../../quotas/usage.js';
import type { Entry } from '../../store/index.js';
import { lastPart, parseRecord, scanAll, under } from '../../store/records.js';
import { requireKey } from './access-keys.js';
import type { UsageQuery, UsageReport } from './calls.js';
import { type JobContext, parseRowKey, requireProject, type TotalRecord } from './records.js';

function rowsIn({ transaction, paths }: JobContext, { start, end }: Span): AsyncGenerator<Entry> {
  return scanAll(transaction, { from: paths.rows(start), to: paths.rows(end) });
}

function totalsOf({ transaction, paths }: JobContext, { start }: Span): AsyncGenerator<Entry> {
  return scanAll(transaction, under(paths.totals(start)));
}

export async function readUsage(
  job: JobContext,
  { service, key, at, days }: UsageQuery,
): Promise<UsageReport> {
  const cycle = cycleAt((await requireProject(job)).cycle, at ?? job.wall);
  if (key !== undefined) await requireKey(job, key);
  const byDay = new Map<number, Usage>();
  for await (const entry of rowsIn(job, days ?? cycle)) {
    const row = parseRowKey(entry.key);
    if ((service ?? row.service) !== row.service || (key ?? row.keyId) !== row.keyId) continue;
    const day = periodAt('day', row.start).start;
    byDay.set(day, addUsage(byDay.get(day) ?? NO_USAGE, parseRecord(entry)));
  }
  return { ...[...byDay.values()].reduce(addUsage, NO_USAGE), cycle, days: days && [...byDay] };
}

export async function clearUsage(job: JobContext): Promise<UsageReport> {
  const cycle = cycleAt((await requireProject(job)).cycle, job.wall);
  for (const entries of [rowsIn(job, cycle), totalsOf(job, cycle)]) {
    for await (const { key } of entries) job.transaction.delete(key);
  }
  return { ...NO_USAGE, cycle };
}

/** Makes a cycle's totals the sums of its rows, after the project's cycles have been cut differently. */
export async function recountTotals(job: JobContext, cycle: Span): Promise<void> {
  const totals = new Map<string, TotalRecord>();
  for await (const entry of totalsOf(job, cycle)) {
    totals.set(lastPart(entry.key), { ...parseRecord<TotalRecord>(entry), ...NO_USAGE });
  }
  for await (const entry of rowsIn(job, cycle)) {
    const { service } = parseRowKey(entry.key);
    const total = totals.get(service) ?? { ...NO_USAGE, raised: [] };
    totals.set(service, { ...total, ...addUsage(total, parseRecord(entry)) });
  }
  for (const [service, total] of totals) job.transaction.set(job.paths.total(cycle.start, service), total);
}
