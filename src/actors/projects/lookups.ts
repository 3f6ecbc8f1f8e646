import { Failure, quote } from '../../base/failure.js';
import type { JobContext, KeyRecord, ProjectRecord } from './records.js';
import { isKey, isProject } from './shapes.js';

export function noProject(id: string): Failure {
  return new Failure('not_found', `There is no project ${quote(id)}; make it with PUT /v1/projects/:id.`);
}

export async function requireProject({ transaction, paths }: JobContext): Promise<ProjectRecord> {
  const project = await transaction.get(paths.project, isProject);
  if (project === undefined || project.deleting) throw noProject(paths.id);
  return project;
}

export async function requireKey({ transaction, paths }: JobContext, id: string): Promise<KeyRecord> {
  const key = await transaction.get(paths.key(id), isKey);
  if (key !== undefined) return key;
  throw new Failure(
    'not_found',
    `The project has no key ${quote(id)}; give a key's id, as the list shows it.`,
  );
}
