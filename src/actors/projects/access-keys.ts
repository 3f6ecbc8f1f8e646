import { Failure } from '../../base/failure.js';
import type { ArgsOf } from '../calls.js';
import type { KeyView, Page, PageQuery } from './calls.js';
import { requireKey, requireProject } from './lookups.js';
import { type JobContext, type KeyRecord, type ProjectRecord, pageOf } from './records.js';
import { isKey } from './shapes.js';

function viewOf(id: string, { settings, hash, created }: KeyRecord, activeKeys: readonly string[]): KeyView {
  return {
    id,
    ...settings,
    active: hash !== null,
    default: activeKeys[0] === id,
    created_at: new Date(created).toISOString(),
  };
}

function save(
  { transaction, paths }: JobContext,
  id: string,
  key: KeyRecord,
  project: ProjectRecord,
): KeyView {
  transaction.set(paths.key(id), key);
  transaction.set(paths.project, project);
  return viewOf(id, key, project.activeKeys);
}

export async function addAccessKey(
  job: JobContext,
  { keyId, hash, settings }: ArgsOf<'addAccessKey'>,
): Promise<KeyView> {
  const project = await requireProject(job);
  if (project.activeKeys.length >= project.maxKeys) {
    const message = `The project may have ${project.maxKeys} active keys; disable one, or raise max_keys.`;
    throw new Failure('conflict', message, 'max_keys');
  }
  const activeKeys = [...project.activeKeys, keyId];
  return save(job, keyId, { settings, hash, created: job.wall }, { ...project, activeKeys });
}

export async function listAccessKeys(job: JobContext, query: PageQuery): Promise<Page<KeyView>> {
  const { activeKeys } = await requireProject(job);
  const { items, next } = await pageOf(job.transaction, job.paths.keys, isKey, query, job.log);
  return { items: items.map(([id, key]) => viewOf(id, key, activeKeys)), next };
}

export async function changeAccessKey(job: JobContext, change: ArgsOf<'changeAccessKey'>): Promise<KeyView> {
  const { keyId } = change;
  const project = await requireProject(job);
  const key = await requireKey(job, keyId);
  if (key.hash === null)
    throw new Failure('conflict', 'This key is disabled for good; make a new one.', 'key_disabled');
  if (change.default === false && project.activeKeys[0] === keyId) {
    throw new Failure('conflict', 'A project needs a default key; make another key the default instead.');
  }
  const activeKeys = change.default ? [...new Set([keyId, ...project.activeKeys])] : project.activeKeys;
  const changed = {
    ...key,
    settings: { ...key.settings, ...change.settings },
    hash: change.hash ?? key.hash,
  };
  return save(job, keyId, changed, { ...project, activeKeys });
}

export async function disableAccessKey(
  job: JobContext,
  { keyId }: ArgsOf<'disableAccessKey'>,
): Promise<KeyView> {
  const project = await requireProject(job);
  const key = await requireKey(job, keyId);
  const activeKeys = project.activeKeys.filter((id) => id !== keyId);
  if (activeKeys.length === 0) {
    throw new Failure(
      'conflict',
      "This is the project's last active key; make another first, or rotate it.",
      'last_key',
    );
  }
  return save(job, keyId, { ...key, hash: null }, { ...project, activeKeys });
}
