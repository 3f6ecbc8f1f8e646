import { Failure, quote } from '../../base/failure.js';
import type { ArgsOf } from '../calls.js';
import type { KeyView, Page, PageQuery } from './calls.js';
import { type KeyRecord, type ProjectRecord, pageOf, requireProject, type Visit } from './records.js';

function viewOf(id: string, { settings, hash, created }: KeyRecord, activeKeys: readonly string[]): KeyView {
  return {
    id,
    ...settings,
    active: hash !== null,
    default: activeKeys[0] === id,
    created_at: new Date(created).toISOString(),
  };
}

export async function requireKey({ transaction, paths }: Visit, id: string): Promise<KeyRecord> {
  const key = await transaction.get<KeyRecord>(paths.key(id));
  if (key !== undefined) return key;
  throw new Failure(
    'not_found',
    `The project has no key ${quote(id)}; give a key's id, as the list shows it.`,
  );
}

function save({ transaction, paths }: Visit, id: string, key: KeyRecord, project: ProjectRecord): KeyView {
  transaction.set(paths.key(id), key);
  transaction.set(paths.project, project);
  return viewOf(id, key, project.activeKeys);
}

export async function addAccessKey(
  visit: Visit,
  { keyId, hash, settings }: ArgsOf<'addAccessKey'>,
): Promise<KeyView> {
  const project = await requireProject(visit);
  if (project.activeKeys.length >= project.maxKeys) {
    const message = `The project may have ${project.maxKeys} active keys; disable one, or raise max_keys.`;
    throw new Failure('conflict', message, 'max_keys');
  }
  const activeKeys = [...project.activeKeys, keyId];
  return save(visit, keyId, { settings, hash, created: visit.wall }, { ...project, activeKeys });
}

export async function listAccessKeys(visit: Visit, query: PageQuery): Promise<Page<KeyView>> {
  const { activeKeys } = await requireProject(visit);
  const { items, next } = await pageOf<KeyRecord>(visit.transaction, visit.paths.keys, query, visit.log);
  return { items: items.map(([id, key]) => viewOf(id, key, activeKeys)), next };
}

export async function changeAccessKey(visit: Visit, change: ArgsOf<'changeAccessKey'>): Promise<KeyView> {
  const { keyId } = change;
  const project = await requireProject(visit);
  const key = await requireKey(visit, keyId);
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
  return save(visit, keyId, changed, { ...project, activeKeys });
}

export async function disableAccessKey(
  visit: Visit,
  { keyId }: ArgsOf<'disableAccessKey'>,
): Promise<KeyView> {
  const project = await requireProject(visit);
  const key = await requireKey(visit, keyId);
  const activeKeys = project.activeKeys.filter((id) => id !== keyId);
  if (activeKeys.length === 0) {
    throw new Failure(
      'conflict',
      "This is the project's last active key; make another first, or rotate it.",
      'last_key',
    );
  }
  return save(visit, keyId, { ...key, hash: null }, { ...project, activeKeys });
}
