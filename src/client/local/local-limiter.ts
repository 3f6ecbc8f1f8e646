import {
  bindingOf,
  grantId,
  holdMillisOf,
  readingsOf,
  settleKeys,
  takeKeys,
  tookAnything,
} from '../../actors/keys/across-keys.js';
import { InProcessKeys, MAX_OF_EACH } from '../../actors/keys/in-process.js';
import { Alarms } from '../../base/alarms.js';
import { systemClock } from '../../base/clock.js';
import { Failure } from '../../base/failure.js';
import type { Units as UnitList } from '../../limits/amounts.js';
import { isAllowed, isDecided, NEVER, Outcome, reasonOf, type Verdict } from '../../limits/verdict.js';
import {
  pauseMillis,
  settleArguments,
  type TakeArguments,
  takeArguments,
  waitArguments,
} from '../arguments.js';
import { outage, validKey, type WeirError } from '../errors.js';
import type {
  Decision,
  FullLimiter,
  Keys,
  LimitStatus,
  SettleOptions,
  TakeOptions,
  Units,
  WaitOptions,
} from '../limiter.js';
import type { LocalLimiterOptions } from './options.js';
import { limitsOfCall, NO_RATE, settingsOf } from './settings.js';

const NO_FIGURES = { limit: 0, remaining: 0, resetMillis: 0, windowMillis: 0 };

const listOf = (units: Units | undefined): UnitList | undefined => units && Object.entries(units);

function decisionFor(keys: readonly string[], verdicts: readonly Verdict[]): Decision {
  const binding = bindingOf(verdicts);
  const allowed = isAllowed(binding.outcome);
  const limits: LimitStatus[] = [];
  for (let place = 0; place < keys.length; place++) {
    for (const reading of readingsOf(verdicts[place])) {
      const { name, limit, remaining, resetMillis, windowMillis, shadow } = reading;
      const status = {
        key: keys[place],
        name,
        allowed: reading.allowed,
        limit,
        remaining,
        resetMillis,
        windowMillis,
      };
      if (name !== NO_RATE) limits.push(shadow ? { ...status, shadow } : status);
    }
  }
  const figures = binding.limits?.[0]?.name === NO_RATE ? NO_FIGURES : binding;
  // No spreads here or in `decide`: on Node 20 they cost several times the decision itself.
  return {
    allowed,
    limit: figures.limit,
    remaining: figures.remaining,
    retryAfterMillis: binding.retryMillis === NEVER ? Infinity : binding.retryMillis,
    resetMillis: figures.resetMillis,
    windowMillis: figures.windowMillis,
    id: allowed && tookAnything(verdicts) ? grantId(keys, verdicts) : undefined,
    holdMillis: holdMillisOf(verdicts),
    reason: reasonOf(binding.outcome),
    limits,
    keys,
  };
}

/**
 * The daemon's limits, decided by the daemon's own engine in this process. Each key has its own counts and queue.
 *
 * @example
 * const limiter = new LocalLimiter({ limits: ['10/s', '1000/h'] });
 * const { allowed } = await limiter.take('ann');
 */
export class LocalLimiter implements FullLimiter {
  private readonly keys: InProcessKeys;
  private readonly maxKeys: number;

  constructor(options: LocalLimiterOptions) {
    const settings = settingsOf(options);
    const clock = systemClock;
    this.maxKeys = settings.maxKeys;
    this.keys = new InProcessKeys({
      ...settings,
      clock,
      schedule: new Alarms(clock),
      sweeps: new Alarms(clock, false),
    });
  }

  /** How many keys are live. A key is dropped once nothing can still be counted, held or waiting for it. */
  get size(): number {
    return this.keys.engine.table.size;
  }

  /** Takes from every limit of the keys if all fit now. */
  take(keys: Keys, options?: TakeOptions): Promise<Decision> {
    return this.decide(() => takeArguments(keys, options), false);
  }

  /** Takes units, waiting for them in the key's queue. It is refused if the queue is full or the time runs out. */
  wait(key: string, options?: WaitOptions): Promise<Decision> {
    return this.decide(() => waitArguments(key, options), false, options?.signal);
  }

  /** What `take` would answer, with nothing taken. */
  peek(keys: Keys, options?: TakeOptions): Promise<Decision> {
    return this.decide(() => takeArguments(keys, options), true);
  }

  /** Frees a grant's slot or, if it holds none, gives back its units. False if there was nothing to give back. */
  async release(key: string, id: string): Promise<boolean> {
    return this.keys.engine.release(validKey(key), id, false, systemClock()) === 'released';
  }

  /** Corrects a grant to its true amounts, and frees its slots. False if there was nothing to settle. */
  async settle(decision: Pick<Decision, 'id' | 'keys'>, amounts?: SettleOptions): Promise<boolean> {
    const given = settleArguments(decision, amounts);
    if (given === undefined) return false;
    const { cost } = given;
    const units = listOf(given.units);
    const result = await settleKeys(given.keys, given.id, (key, id) =>
      this.withRoom(() => this.keys.engine.settle(key, id, { cost, units }, systemClock())),
    );
    return result === 'settled';
  }

  /** Grants nothing for this long, at most an hour. Waiters keep their places. */
  async pause(key: string, millis: number): Promise<void> {
    const [paused, length] = [validKey(key), pauseMillis(millis)];
    if (length > 0) this.withRoom(() => this.keys.engine.pause(paused, length, systemClock()));
  }

  /** Forgets a key's counts and holds, and ends a block. */
  async reset(key: string): Promise<void> {
    this.keys.engine.reset(validKey(key), systemClock());
  }

  private decide(read: () => TakeArguments, peek: boolean, signal?: AbortSignal): Promise<Decision> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const { keys, cost, units, priority, waitMillis, limits } = read();
      const take = {
        keys,
        cost,
        units: listOf(units),
        priority,
        waitMillis,
        peek,
        limits: limitsOfCall(limits),
      };
      const leave = (): void => ticket?.cancel();
      signal?.addEventListener('abort', leave);
      const ticket = takeKeys(this.keys, take, (verdicts) => {
        signal?.removeEventListener('abort', leave);
        const { outcome } = bindingOf(verdicts);
        if (isDecided(outcome)) resolve(decisionFor(keys, verdicts));
        else if (outcome === Outcome.cancelled) reject(signal?.reason);
        else if (outcome === Outcome.tooManyKeys) reject(this.tooManyKeys());
        else reject(outage('overloaded', `${MAX_OF_EACH} calls are waiting or hold a slot; retry later.`));
      });
    });
  }

  /** The engine fails only for want of room for a key. */
  private withRoom<T>(act: () => T): T {
    try {
      return act();
    } catch (error) {
      throw error instanceof Failure ? this.tooManyKeys() : error;
    }
  }

  private tooManyKeys(): WeirError {
    return outage('too_many_keys', `${this.maxKeys} keys are live; retry later, or raise maxKeys.`);
  }
}
