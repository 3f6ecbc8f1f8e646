import type { Core, Feature } from '../feature.js';

export async function leaseFeatures(_core: Core): Promise<Feature[]> {
  return [];
}
