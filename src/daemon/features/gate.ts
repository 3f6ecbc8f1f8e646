import { gateRoute } from '../../api/gate/route.js';
import type { Core, Feature } from '../feature.js';

export function gateFeature({ door }: Core): Feature {
  return { routes: [gateRoute(door)] };
}
