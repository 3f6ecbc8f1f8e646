import { Failure } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import type { Store } from '../../store/index.js';
import { openStoreModule } from '../../store/module.js';
import { SqliteStore } from '../../store/sqlite/store.js';
import { VersionedStore } from '../../store/versioned.js';
import { WatchedStore } from '../../store/watched.js';
import { DEFAULT_DATA_DIR } from '../flags/store.js';
import type { Settings } from '../settings.js';

export interface Stores {
  readonly store: WatchedStore;
  /** Whether other instances may use it too. */
  readonly shared: boolean;
  /** This instance's own, for its rate counts, if `--data-dir` is given. It is `store` unless that is shared. */
  readonly local: Store | undefined;
}

async function openShared(
  { redisUrl, redisPrefix, redisSentinelMaster, redisSentinelPassword, storeModule }: Settings,
  log: Log,
): Promise<Store | undefined> {
  if (redisUrl.length === 0) return storeModule === undefined ? undefined : openStoreModule(storeModule);
  if (storeModule !== undefined) {
    throw new Failure('invalid_argument', 'REDIS_URL and --store-module each name a store; give only one.');
  }
  const { RedisStore } = await import('../../store/redis/store.js');
  return new RedisStore(redisUrl, redisPrefix as string, log, {
    master: redisSentinelMaster,
    password: redisSentinelPassword,
  });
}

export async function openStores(settings: Settings, log: Log): Promise<Stores> {
  const given = settings.dataDir !== undefined;
  const own = new WatchedStore(new SqliteStore(settings.dataDir ?? DEFAULT_DATA_DIR, given), log);
  const shared = await openShared(settings, log);
  return {
    store: shared === undefined ? own : new WatchedStore(new VersionedStore(shared), log),
    shared: shared !== undefined,
    local: given ? own : undefined,
  };
}
