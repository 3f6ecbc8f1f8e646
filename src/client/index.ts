export { WeirError } from './errors.js';
export * from './leases/index.js';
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
} from './limiter.js';
export { WeirClient, type WeirClientOptions } from './remote/client.js';
export type { Check, LimitState, LimitsByKey } from './remote/named.js';
export type { OverrideOptions } from './remote/override.js';
export type { Spend, SpendOptions, VerifyOptions } from './remote/spend.js';
