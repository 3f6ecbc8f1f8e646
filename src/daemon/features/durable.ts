import { Definitions } from '../../api/named/definitions.js';
import { StoredDefinitions } from '../../api/named/stored-definitions.js';
import { Failure, messageOf } from '../../base/failure.js';
import { serveCalls } from '../../base/port-calls.js';
import { repeat } from '../../base/repeat.js';
import { isRefusal } from '../../store/failures.js';
import { resumeCounts, saveCounts } from '../durable/saved-counts.js';
import { openStores } from '../durable/stores.js';
import type { Core, Feature } from '../feature.js';
import { namedLimitsFeature } from './named-limits.js';
import { eventsFeature, projectsFeature } from './projects.js';

const REFRESH_MILLIS = 250;

const NOT_SHARED = new Failure(
  'conflict',
  'This would be stored on one instance of the cluster alone; set REDIS_URL on all, or put named limits in the config file.',
  'shared_store_required',
);

/** A store that is only away must not keep the daemon from limiting rates. */
function unlessRefused(error: unknown): undefined {
  if (isRefusal(error)) throw error;
}

/** The store, and all that is built on it. */
export async function durableFeatures(core: Core): Promise<Feature[]> {
  const { settings, log, router, supervisor } = core;
  const { store, shared, local } = await openStores(settings, log);
  supervisor.attachStore((port) => serveCalls(port, store));
  const requireShared = (): void => {
    if (router.cluster !== undefined && !shared) throw NOT_SHARED;
  };

  const stored = new StoredDefinitions(store, log);
  await stored.refresh().catch(unlessRefused);
  const resumed = local && (await resumeCounts(router.workers, local, log).catch(unlessRefused));
  if (resumed?.keys) log.info('Resumed the counts of the last stop', { keys: resumed.keys });
  const stopRefreshing = shared || stored.unread ? repeat(REFRESH_MILLIS, () => stored.refresh()) : undefined;

  const events = eventsFeature(core, store);
  const storage: Feature = {
    metrics: async () => [...store.metrics(), ...((await events.metrics?.()) ?? [])],
    start: async () => resumed?.discard().catch(unlessRefused),
    async stop() {
      const saving =
        local &&
        saveCounts(router.workers, local).catch((error) => {
          log.error('The rate counts were not saved', { error: messageOf(error) });
        });
      await Promise.all([saving, stopRefreshing?.(), events.stop?.()]);
      await Promise.all([...new Set([store, local])].map((each) => each?.close()));
    },
  };
  return [
    await namedLimitsFeature(core, new Definitions(stored, requireShared)),
    projectsFeature(core, store, requireShared),
    storage,
  ];
}
