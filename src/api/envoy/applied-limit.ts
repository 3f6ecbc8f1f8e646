import { create, toBinary } from '@bufbuild/protobuf';
import { type EnvoyRate, MAX_UINT32, specOf, UNIT_MILLIS, UNITS } from '../../config/envoy/rules.js';
import { RateLimitResponse_DescriptorStatusSchema as StatusSchema } from '../../generated/envoy/service/ratelimit/v3/rls_pb.js';
import { defaultName } from '../../limits/default-name.js';
import { createLimit } from '../../limits/kinds.js';
import type { TakeOptions, Verdict } from '../../limits/verdict.js';

const UNITS_BY_LENGTH = UNITS.toSorted((a, b) => UNIT_MILLIS[b] - UNIT_MILLIS[a]);

/** A limit as an answer states it. */
export interface StatedLimit {
  readonly requestsPerUnit: number;
  /** The `current_limit` field of a status, ready to be copied. */
  readonly field: Uint8Array;
}

function stated({ requestsPerUnit, unit, multiplier = 1 }: EnvoyRate, name: string): StatedLimit {
  const unitMultiplier = multiplier > 1 ? multiplier : 0;
  const currentLimit = { requestsPerUnit, unit: UNITS.indexOf(unit) + 1, name, unitMultiplier };
  return { requestsPerUnit, field: toBinary(StatusSchema, create(StatusSchema, { currentLimit })) };
}

/** A rate, with all that its requests share made once: the options of their takes, and its place in their answers. */
export class AppliedLimit {
  /** The window's name, with which its counters' keys end. */
  readonly window: string;
  /** Takes only what fits. */
  readonly take: TakeOptions;
  readonly probe: TakeOptions;
  readonly refund: TakeOptions;
  readonly stated: StatedLimit;
  private readonly size: number;
  private readonly cycleMillis: number;
  private readonly name: string;
  private readonly chargeOne: TakeOptions;
  /** With the count, as only a cost's excess is over the limit in the metrics. */
  private readonly chargeAny: TakeOptions;

  constructor(rate: EnvoyRate, name: string, calendarMonths: boolean) {
    const spec = specOf(rate, calendarMonths);
    this.window = defaultName(spec);
    const limits = [{ name: this.window, spec }];
    this.take = { limits, label: 'envoy' };
    this.probe = { ...this.take, mode: 'probe' };
    this.refund = { ...this.take, mode: 'refund' };
    this.chargeAny = { ...this.take, mode: 'charge', detailed: true };
    // These never start afresh, so a caller who kept asking too fast would never be served again.
    const carriesDebt = spec.kind === 'token_bucket' || spec.kind === 'sliding_window';
    this.chargeOne = carriesDebt ? this.take : { ...this.take, mode: 'charge' };
    ({ size: this.size, cycleMillis: this.cycleMillis } = createLimit(spec, { now: 0, wall: 0 }));
    this.name = name;
    this.stated = stated(rate, name);
  }

  /** Counts the cost whether or not it fits. */
  charge(cost: number): TakeOptions {
    return cost === 1 ? this.chargeOne : this.chargeAny;
  }

  /** The limit that gave the verdict: this one, unless an admin has overridden the counter's. */
  statedIn({ limit, windowMillis }: Verdict): StatedLimit {
    if (windowMillis === 0 || (limit === this.size && windowMillis === this.cycleMillis)) return this.stated;
    const unit = UNITS_BY_LENGTH.find((each) => windowMillis % UNIT_MILLIS[each] === 0) ?? 'second';
    const multiplier = Math.min(MAX_UINT32, Math.ceil(windowMillis / UNIT_MILLIS[unit]));
    return stated({ requestsPerUnit: Math.min(MAX_UINT32, limit), unit, multiplier }, this.name);
  }
}
