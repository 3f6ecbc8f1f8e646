import type { Core, Feature } from '../feature.js';

export function gateFeature(_core: Core): Feature {
  return {};
}
