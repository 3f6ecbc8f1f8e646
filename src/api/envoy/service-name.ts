import { Failure } from '../../base/failure.js';
import type { GrpcService } from '../grpc.js';

/** Apart from the service, so that a daemon without Envoy's rules does not load it. */
export const ENVOY_SERVICE = 'envoy.service.ratelimit.v3.RateLimitService';

const NO_RULES = new Failure('unknown', 'no rate limit configuration loaded; start Weir with --envoy-config');

/** What stands in for the service in a daemon without Envoy's rules. */
export const WITHOUT_RULES: GrpcService = new Map([
  ['ShouldRateLimit', { access: 'user', serve: (_, call) => void call.fail(NO_RULES) }],
]);
