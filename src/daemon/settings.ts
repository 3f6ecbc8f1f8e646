import { CLUSTER_FLAGS } from './flags/cluster.js';
import type { ValuesOf } from './flags/flag.js';
import { LEASE_FLAGS } from './flags/leases.js';
import { ENGINE_FLAGS, LIMITING_FLAGS } from './flags/limiting.js';
import { ACCESS_FLAGS, LOG_FLAGS, SERVING_FLAGS } from './flags/serving.js';
import { STORE_FLAGS } from './flags/store.js';

export const FLAGS = {
  ...LIMITING_FLAGS,
  ...SERVING_FLAGS,
  ...ENGINE_FLAGS,
  ...LOG_FLAGS,
  ...ACCESS_FLAGS,
  ...CLUSTER_FLAGS,
  ...STORE_FLAGS,
  ...LEASE_FLAGS,
};

/** The value of every flag. Plain data. */
export type Settings = ValuesOf<typeof FLAGS>;
