import { Definitions } from '../../api/named/definitions.js';
import { StoredDefinitions } from '../../api/named/stored-definitions.js';
import { Failure } from '../../base/failure.js';
import { serveCalls } from '../../base/port-calls.js';
import { repeat } from '../../base/repeat.js';
import { unlessRefused } from '../../store/failures.js';
import { checkpointsFeature } from '../durable/checkpoints.js';
import { savedCountsFeature } from '../durable/saved-counts.js';
import { openStores, type Stores } from '../durable/stores.js';
import type { Core, Feature } from '../feature.js';
import { namedLimitsFeature } from './named-limits.js';
import { eventsFeature, projectsFeature } from './projects.js';

const REFRESH_MILLIS = 250;

const NOT_SHARED = new Failure(
  'conflict',
  'This would be stored on one instance of the cluster alone; set REDIS_URL on all, or put named limits in the config file.',
  'shared_store_required',
);

async function countsFeature(core: Core, stores: Stores): Promise<Feature> {
  if (core.settings.checkpointMillis > 0) return checkpointsFeature(core, stores);
  return stores.local === undefined ? {} : savedCountsFeature(core, stores.local);
}

/** The store, and all that is built on it. */
export async function durableFeatures(core: Core): Promise<Feature[]> {
  const { settings, log, router, supervisor } = core;
  const stores = await openStores(settings, log);
  const { store, shared, local } = stores;
  supervisor.attachStore((port) => serveCalls(port, store));
  const requireShared = (): void => {
    if (router.cluster !== undefined && !shared) throw NOT_SHARED;
  };

  const stored = new StoredDefinitions(store, log);
  await stored.refresh().catch(unlessRefused);
  const counts = await countsFeature(core, stores);
  const stopRefreshing = shared || stored.unread ? repeat(REFRESH_MILLIS, () => stored.refresh()) : undefined;

  const events = eventsFeature(core, store);
  const storage: Feature = {
    metrics: async () => [
      ...store.metrics(),
      ...((await counts.metrics?.()) ?? []),
      ...((await events.metrics?.()) ?? []),
    ],
    start: counts.start,
    async stop() {
      await Promise.all([counts.stop?.(), stopRefreshing?.(), events.stop?.()]);
      await Promise.all([...new Set([store, local])].map((each) => each?.close()));
    },
  };
  return [
    await namedLimitsFeature(core, new Definitions(stored, requireShared)),
    projectsFeature(core, store, requireShared),
    storage,
  ];
}
