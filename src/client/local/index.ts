export { WeirError } from '../errors.js';
export type {
  Decision,
  FullLimiter,
  Keys,
  Limiter,
  LimitOption,
  LimitStatus,
  Reason,
  SettleOptions,
  TakeOptions,
  Units,
  WaitOptions,
} from '../limiter.js';
export type { Addition, CounterStore, Counts } from './counter-store.js';
export { LocalLimiter } from './local-limiter.js';
export { MemoryCounterStore } from './memory-store.js';
export type { LocalLimiterOptions, RuleOption } from './options.js';
export { type RedisClient, RedisCounterStore } from './redis-store.js';
export {
  type RateStatus,
  SlidingWindowLimiter,
  type SlidingWindowOptions,
} from './sliding-window-limiter.js';
