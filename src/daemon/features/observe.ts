import type { Core, Feature } from '../feature.js';

export function observeFeature(_core: Core, _others: readonly Feature[]): Feature {
  return {};
}
