import { Failure, quote } from '../../base/failure.js';
import { cycleAt, DAY_MILLIS, localTimeOf, type Span } from '../../limits/calendar.js';
import { ruleOf } from '../../quotas/cycle.js';
import { rangeOf } from '../../quotas/report-range.js';
import { addUsage, NO_USAGE, type Usage } from '../../quotas/usage.js';
import type { Scanner } from '../../store/ledgers.js';
import { keyAfter, lastPart, parseRecord, part, scanAll, under } from '../../store/records.js';
import type { UsageQuery, UsageReport } from './calls.js';
import { requireKey, requireProject } from './lookups.js';
import { type JobContext, type Paths, type ProjectRecord, parseRowKey } from './records.js';
import { isUsage } from './shapes.js';

/** Rows read at a time. A spend may find one such read ahead of it in the store. */
const PAGE = 500;
/** With one service and one key there is one row a day, and the rest is skipped, not read. */
const SHORT_PAGE = 10;

/** The only part of a report that takes a turn among the project's spends. */
export async function beginReport(job: JobContext, { key }: UsageQuery): Promise<ProjectRecord> {
  const project = await requireProject(job);
  if (key !== undefined) await requireKey(job, key);
  return project;
}

/** A service that has been taken out of the limits can still be reported on. */
async function requireService(
  store: Scanner,
  paths: Paths,
  project: ProjectRecord,
  service: string,
): Promise<void> {
  if (project.limits.some(([name]) => name === service)) return;
  for await (const { key } of scanAll(store, under(paths.allTotals), PAGE)) {
    if (lastPart(key) === service) return;
  }
  throw new Failure(
    'not_found',
    `The project has no service ${quote(service)}, and no usage of one; give a name from its limits.`,
  );
}

/** The sums of the wanted rows, by when the rows begin. Rows sort by that, then by service and key. */
async function sumRows(
  store: Scanner,
  paths: Paths,
  { start, end }: Span,
  { service, key }: UsageQuery,
): Promise<Map<number, Usage>> {
  const sums = new Map<number, Usage>();
  const limit = service !== undefined && key !== undefined ? SHORT_PAGE : PAGE;
  const to = paths.rows(end);
  for (let from = paths.rows(start); from < to; ) {
    const page = await store.scan({ from, to, limit });
    for (const entry of page) {
      const row = parseRowKey(entry.key);
      if ((service ?? row.service) !== row.service || (key ?? row.keyId) !== row.keyId) continue;
      sums.set(row.start, addUsage(sums.get(row.start) ?? NO_USAGE, parseRecord(entry, isUsage)));
    }
    if (page.length < limit) break;
    const last = page[limit - 1].key;
    from = keyAfter(last);
    if (service === undefined) continue;
    const day = paths.rows(parseRowKey(last).start);
    const wanted = `${day}/${part(service)}/${key ?? ''}`;
    if (last < wanted) from = wanted;
    else if (key !== undefined || !last.startsWith(wanted)) from = [from, under(day).to].sort()[1];
  }
  return sums;
}

/** Holds every spend that was answered before it began, and perhaps some that came while it ran. */
export async function readUsage(
  store: Scanner,
  paths: Paths,
  project: ProjectRecord,
  query: UsageQuery,
  wall: number,
): Promise<UsageReport> {
  const rule = ruleOf(project.cycle);
  const { at = wall, days } = query.dates === undefined ? query : rangeOf(query.dates, wall, rule.timeZone);
  const cycle = cycleAt(rule, at);
  if (query.service !== undefined) await requireService(store, paths, project, query.service);
  const sums = await sumRows(store, paths, days ?? cycle, query);
  const total = [...sums.values()].reduce(addUsage, NO_USAGE);
  if (days === undefined || query.dates?.month !== undefined) return { ...total, cycle: days ?? cycle };
  const byDate = new Map<number, Usage>();
  for (const [start, sum] of sums) {
    const date = Math.floor(localTimeOf(start, rule.timeZone) / DAY_MILLIS) * DAY_MILLIS;
    byDate.set(date, addUsage(byDate.get(date) ?? NO_USAGE, sum));
  }
  return { ...total, cycle, days: [...byDate] };
}
