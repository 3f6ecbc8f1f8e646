import type { Recipient } from '../../actors/mail/batch.js';
import type { ResourceSummary } from '../../actors/resources/calls.js';
import type { Router } from '../../routing/router.js';
import { nameFor } from '../../routing/workers.js';

/** The first `limit` resources of each worker of an instance, which may be a peer. */
export async function resourcesOf(instance: Recipient, limit: number): Promise<ResourceSummary[]> {
  const { workers } = await instance.call('listResources', '0', { limit: 0 });
  const lists = await Promise.all(
    Array.from({ length: workers }, (_, index) =>
      instance.call('listResources', nameFor(index, workers), { limit }),
    ),
  );
  return lists.flatMap(({ resources }) => resources);
}

export const byId = (a: ResourceSummary, b: ResourceSummary): number => (a.id < b.id ? -1 : 1);

/** The first resources of the whole cluster. */
export async function listResources({ workers, cluster }: Router, limit: number) {
  const instances = [workers, ...(cluster?.mailboxes() ?? [])];
  const lists = await Promise.allSettled(instances.map((instance) => resourcesOf(instance, limit + 1)));
  const resources = lists.flatMap((list) => (list.status === 'fulfilled' ? list.value : [])).sort(byId);
  return {
    resources: resources.slice(0, limit),
    complete: resources.length <= limit && lists.every(({ status }) => status === 'fulfilled'),
  };
}
