import { CLUSTER_FLAGS } from './flags/cluster.js';
import { ENVOY_FLAGS, type EnvoyVariables } from './flags/envoy.js';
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
  ...ENVOY_FLAGS,
};

/** Where Envoy's rules are, and what the variables of envoyproxy/ratelimit say. */
export interface EnvoySetup extends EnvoyVariables {
  readonly path: string;
  /** The names of its variables that are set and have no effect. */
  readonly ignored: readonly string[];
}

/** The value of every flag. Plain data. */
export type Settings = ValuesOf<typeof FLAGS> & { readonly envoy?: EnvoySetup };
