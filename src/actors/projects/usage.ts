import { cycleAt, type Span } from '../../limits/calendar.js';
import { ruleOf } from '../../quotas/cycle.js';
import { addUsage, NO_USAGE } from '../../quotas/usage.js';
import type { Entry } from '../../store/index.js';
import { lastPart, parseRecord, scanAll, under } from '../../store/records.js';
import type { UsageReport } from './calls.js';
import { requireProject } from './lookups.js';
import { type JobContext, parseRowKey, type TotalRecord } from './records.js';
import { isTotal, isUsage } from './shapes.js';

function rowsIn({ transaction, paths }: JobContext, { start, end }: Span): AsyncGenerator<Entry> {
  return scanAll(transaction, { from: paths.rows(start), to: paths.rows(end) });
}

function totalsOf({ transaction, paths }: JobContext, { start }: Span): AsyncGenerator<Entry> {
  return scanAll(transaction, under(paths.totals(start)));
}

export async function clearUsage(job: JobContext): Promise<UsageReport> {
  const cycle = cycleAt(ruleOf((await requireProject(job)).cycle), job.wall);
  for (const entries of [rowsIn(job, cycle), totalsOf(job, cycle)]) {
    for await (const { key } of entries) job.transaction.delete(key);
  }
  return { ...NO_USAGE, cycle };
}

/** Makes a cycle's totals the sums of its rows, after the project's cycles have been cut differently. */
export async function recountTotals(job: JobContext, cycle: Span): Promise<void> {
  const totals = new Map<string, TotalRecord>();
  for await (const entry of totalsOf(job, cycle)) {
    totals.set(lastPart(entry.key), { ...parseRecord(entry, isTotal), ...NO_USAGE });
  }
  for await (const entry of rowsIn(job, cycle)) {
    const { service } = parseRowKey(entry.key);
    const total = totals.get(service) ?? { ...NO_USAGE, raised: [] };
    totals.set(service, { ...total, ...addUsage(total, parseRecord(entry, isUsage)) });
  }
  for (const [service, total] of totals) job.transaction.set(job.paths.total(cycle.start, service), total);
}
