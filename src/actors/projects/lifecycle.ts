import { Failure, quote } from '../../base/failure.js';
import { cycleAt } from '../../limits/calendar.js';
import { ruleOf } from '../../quotas/cycle.js';
import { under } from '../../store/records.js';
import type { ProjectDefinition } from './calls.js';
import { noProject, requireProject } from './lookups.js';
import type { JobContext, ProjectRecord } from './records.js';
import { isProject } from './shapes.js';
import { recountTotals } from './usage.js';

/** A project is deleted this many records a commit. */
const DELETE_STEP = 1000;

export async function putProject(job: JobContext, definition: ProjectDefinition): Promise<null> {
  const { transaction, paths, wall } = job;
  const old = await transaction.get(paths.project, isProject);
  if (old?.deleting) {
    throw new Failure(
      'conflict',
      `The project ${quote(paths.id)} is being deleted; repeat the DELETE to finish.`,
    );
  }
  const [before, after] = [old ?? definition, definition].map(({ cycle }) => ruleOf(cycle));
  if (before.every !== after.every || before.anchor !== after.anchor || before.timeZone !== after.timeZone) {
    await recountTotals(job, cycleAt(after, wall));
  }
  transaction.set(paths.project, {
    ...definition,
    activeKeys: old?.activeKeys ?? [],
  } satisfies ProjectRecord);
  return null;
}

export async function getProject(job: JobContext): Promise<ProjectDefinition> {
  const { cycle, maxKeys, limits } = await requireProject(job);
  return { cycle, maxKeys, limits };
}

export async function deleteProject({ transaction, paths }: JobContext): Promise<boolean> {
  const project = await transaction.get(paths.project, isProject);
  if (project === undefined) throw noProject(paths.id);
  const entries = await transaction.scan({ ...under(paths.data), limit: DELETE_STEP });
  for (const { key } of entries) transaction.delete(key);
  if (entries.length === DELETE_STEP) {
    transaction.set(paths.project, { ...project, deleting: true } satisfies ProjectRecord);
    return false;
  }
  transaction.delete(paths.project);
  transaction.leaveEmpty();
  return true;
}
