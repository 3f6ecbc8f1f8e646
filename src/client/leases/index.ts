export { AdaptiveLimiter, type AdaptiveLimiterOptions } from './adaptive-limiter.js';
export { LeaseClient, type LeaseClientOptions } from './client.js';
export { InFlightLimiter } from './in-flight-limiter.js';
export { PacedLimiter } from './paced-limiter.js';
export type { LeasedResource, LeasedResourceOptions } from './resource.js';
export type { LeaseLimiterOptions } from './wait-queue.js';
