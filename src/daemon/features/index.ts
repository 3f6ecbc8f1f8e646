import { ENVOY_SERVICE, WITHOUT_RULES } from '../../api/envoy/service-name.js';
import type { Core, Feature } from '../feature.js';
import { durableFeatures } from './durable.js';
import { handOverFeature } from './hand-over.js';
import { leaseFeatures } from './leases.js';
import { observeFeature } from './observe.js';
import { rateFeature } from './rate.js';

async function startEnvoy(core: Core): Promise<Feature> {
  const { envoy } = core.settings;
  if (envoy === undefined) return { grpc: { [ENVOY_SERVICE]: async () => WITHOUT_RULES } };
  return (await import('./envoy.js')).envoyFeature(core, envoy);
}

export async function startFeatures(core: Core): Promise<Feature[]> {
  const features = [
    rateFeature(core),
    handOverFeature(core),
    await startEnvoy(core),
    ...(await durableFeatures(core)),
    ...(await leaseFeatures(core)),
  ];
  return [...features, observeFeature(core, features)];
}
