import { Alarms } from '../../base/alarms.js';
import { Budget } from '../../base/budget.js';
import { systemClock } from '../../base/clock.js';
import { Gate, type GateHost } from '../../limits/gate.js';
import type { Policy } from '../../limits/policy.js';
import { Issuer, parseRequestId, requestId } from '../../limits/request-id.js';
import { isDecided, Outcome, plainTake, type Verdict } from '../../limits/verdict.js';
import { outage, validKey } from '../errors.js';
import {
  costOf,
  type Decision,
  decisionOf,
  type Limiter,
  type TakeOptions,
  type WaitOptions,
  waitOf,
} from '../limiter.js';
import { type LocalLimiterOptions, policyOf } from './options.js';
import { DEFAULT_MAX_KEYS, SweptMap } from './swept-map.js';

/** Of waiters, of holds and of remembered releases, over all keys. */
const MAX_OF_EACH = 1_000_000;

function isIdle(gate: Gate): boolean {
  const time = systemClock();
  gate.advance(time);
  return gate.plain && gate.rate.usage(time) === 0;
}

/**
 * The daemon's limits, decided by the daemon's own routine in this process. Each key has its own count and queue.
 *
 * @example
 * const limiter = new LocalLimiter({ algorithm: 'token_bucket', limit: 10, windowMillis: 1000, burst: 30 });
 * const { allowed } = await limiter.take('ann');
 */
export class LocalLimiter implements Limiter {
  private readonly policy: Policy;
  private readonly gates: SweptMap<Gate>;
  /** With slots alone, the rate is a stand-in whose figures are not shown. */
  private readonly hasRate: boolean;
  private readonly host: GateHost = {
    clock: systemClock,
    schedule: new Alarms(systemClock),
    issuer: new Issuer(),
    waiters: new Budget(MAX_OF_EACH),
    holds: new Budget(MAX_OF_EACH),
    releases: new Budget(MAX_OF_EACH),
    answered() {},
  };

  constructor(options: LocalLimiterOptions) {
    this.policy = policyOf(options);
    this.gates = new SweptMap(options.maxKeys ?? DEFAULT_MAX_KEYS, isIdle);
    this.hasRate = options.limit !== undefined;
  }

  /** How many keys are live. A key is dropped once nothing is counted, held or waiting for it. */
  get size(): number {
    return this.gates.size;
  }

  /** Takes units if they fit now. */
  take(key: string, options?: TakeOptions): Promise<Decision> {
    return this.wait(key, { cost: options?.cost, maxWaitMillis: 0 });
  }

  /** Takes units, waiting for them in the key's FIFO queue. It is refused if the queue is full or the time runs out. */
  wait(key: string, options: WaitOptions = {}): Promise<Decision> {
    return new Promise((resolve, reject) => {
      const { signal } = options;
      signal?.throwIfAborted();
      const take = { ...plainTake(validKey(key), costOf(options)), waitMillis: waitOf(options) };
      const time = systemClock();
      const gate =
        this.gates.get(take.key) ??
        this.gates.add(take.key, (kept) => new Gate(this.host, kept, this.policy, time));
      const leave = (): void => ticket?.cancel();
      signal?.addEventListener('abort', leave);
      const ticket = gate.take(take, time, (verdict) => {
        signal?.removeEventListener('abort', leave);
        if (isDecided(verdict.outcome)) resolve(this.decision(verdict));
        else if (verdict.outcome === Outcome.cancelled) reject(signal?.reason);
        else reject(outage('overloaded', `${MAX_OF_EACH} calls are waiting or hold a slot; retry later.`));
      });
    });
  }

  /** What `take` would answer, with nothing taken. */
  async peek(key: string, options?: TakeOptions): Promise<Decision> {
    const time = systemClock();
    const gate = this.gates.get(validKey(key)) ?? new Gate(this.host, key, this.policy, time);
    return this.decision(gate.peek(costOf(options), time));
  }

  /** Frees a grant's slot or, if it holds none, gives back its units. False if there was nothing to give back. */
  async release(key: string, id: string): Promise<boolean> {
    const gate = this.gates.get(validKey(key));
    const grant = parseRequestId(id);
    return grant !== undefined && gate?.release(grant, false, systemClock()) === 'released';
  }

  /** Forgets a key's counts and holds. */
  async reset(key: string): Promise<void> {
    this.gates.get(validKey(key))?.reset(systemClock());
  }

  private decision(verdict: Verdict): Decision {
    const decision = decisionOf(
      verdict,
      verdict.outcome === Outcome.granted ? requestId(verdict) : undefined,
    );
    return this.hasRate ? decision : { ...decision, limit: 0, remaining: 0, resetMillis: 0, windowMillis: 0 };
  }
}
