import { MemoryKeeper } from '../../api/named/definitions.js';
import type { Core, Feature } from '../feature.js';
import { namedLimitsFeature } from './named-limits.js';

export async function durableFeatures(core: Core): Promise<Feature[]> {
  return [await namedLimitsFeature(core, new MemoryKeeper())];
}
