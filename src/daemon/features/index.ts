import { MemoryKeeper } from '../../api/named/definitions.js';
import type { Core, Feature } from '../feature.js';
import { namedLimitsFeature } from './named-limits.js';
import { rateFeature } from './rate.js';

export async function startFeatures(core: Core): Promise<Feature[]> {
  return [rateFeature(core), await namedLimitsFeature(core, new MemoryKeeper())];
}
