export { WeirStore, type WeirStoreOptions } from './express-rate-limit.js';
export { type FastifyPlugin, type FastifyRequestLike, fastifyQuota, fastifyRateLimit } from './fastify.js';
export { type HonoContext, type HonoMiddleware, honoQuota, honoRateLimit } from './hono.js';
export { type NodeMiddleware, type NodeRequest, type NodeResponse, quota, rateLimit } from './node.js';
export { type Identity, type Priced, type QuotaOptions, spendOf } from './quota.js';
export type { RateLimitOptions } from './rate.js';
