import type { ResultOf } from '../actors/calls.js';
import type { KeySearch } from '../api/observe/cluster-routes.js';
import { type FoundKeys, foundKeysSchema } from '../api/observe/cluster-schemas.js';
import type { Outbox } from '../routing/outbox.js';
import type { Router } from '../routing/router.js';
import type { AskPeer } from './cluster-status.js';

/** A search ends after this long, with what it has found. */
const SEARCH_MILLIS = 3000;

const NOT_REACHED: FoundKeys = { keys: [], complete: false };

/** It goes page by page, so that the worker's requests are served in between. */
async function searchWorker(worker: Outbox, { contains, limit }: KeySearch): Promise<FoundKeys> {
  const deadline = performance.now() + SEARCH_MILLIS;
  const keys: string[] = [];
  let page: number | null = 0;
  while (page !== null && keys.length <= limit && performance.now() < deadline) {
    const found: ResultOf<'findKeys'> = await worker.call('findKeys', '', { page, contains });
    keys.push(...found.keys);
    page = found.next;
  }
  return { keys, complete: page === null };
}

/** The live keys that contain some text, in alphabetical order. */
export async function findKeys(
  { workers, cluster }: Router,
  search: KeySearch,
  ask: AskPeer,
): Promise<FoundKeys> {
  const { contains, limit, scope } = search;
  const members = scope === 'cluster' ? (cluster?.members() ?? []) : [];
  const peers = members.filter(({ self, stopped }) => !self && !stopped);
  const path = `/v1/keys?${new URLSearchParams({ contains, limit: String(limit), scope: 'instance' })}`;
  const searches = [
    ...workers.mailboxes.map((worker) => searchWorker(worker, search)),
    ...peers.map(async ({ url, reachable }) =>
      reachable ? foundKeysSchema.parse(await ask(url, path)) : NOT_REACHED,
    ),
  ];
  const results = await Promise.all(searches.map((result) => result.catch(() => NOT_REACHED)));
  const keys = [...new Set(results.flatMap((result) => result.keys))].sort();
  return {
    keys: keys.slice(0, limit),
    complete: keys.length <= limit && results.every(({ complete }) => complete),
  };
}
