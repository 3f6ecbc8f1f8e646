import type { Core, Feature } from '../feature.js';
import { durableFeatures } from './durable.js';
import { handOverFeature } from './hand-over.js';
import { leaseFeatures } from './leases.js';
import { observeFeature } from './observe.js';
import { rateFeature } from './rate.js';

export async function startFeatures(core: Core): Promise<Feature[]> {
  const features = [
    rateFeature(core),
    handOverFeature(core),
    ...(await durableFeatures(core)),
    ...(await leaseFeatures(core)),
  ];
  return [...features, observeFeature(core, features)];
}
