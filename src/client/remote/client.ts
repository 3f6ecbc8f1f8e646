import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import {
  pauseMillis,
  settleArguments,
  type TakeArguments,
  takeArguments,
  waitArguments,
} from '../arguments.js';
import { invalid, isOutage, validChoice, validKey, validWhole, type WeirError } from '../errors.js';
import type { Decision, FullLimiter, Keys, SettleOptions, TakeOptions, WaitOptions } from '../limiter.js';
import { optionCheck, warn } from '../warnings.js';
import { jsonOf } from './answers.js';
import { Batcher } from './batcher.js';
import { Instances } from './instances.js';
import { KeyCalls } from './key-calls.js';
import { type Check, checkOf, type LimitsByKey } from './named.js';
import { type OverrideOptions, overrideBody } from './override.js';
import {
  checkSpendOptions,
  type Spend,
  type SpendOptions,
  spendCall,
  spendOfAnswer,
  type VerifyOptions,
} from './spend.js';

export interface WeirClientOptions {
  /** The daemon's address, or those of several instances of one cluster. */
  readonly url: string | readonly string[];
  /** One of the daemon's `AUTH_TOKENS`. */
  readonly token?: string;
  /** For each request, over all addresses; 1,000 by default. */
  readonly timeoutMillis?: number;
  /** When the daemon cannot decide: `throw` (the default), `allow` (fail open) or `deny` (fail closed). */
  readonly onFailure?: 'throw' | 'allow' | 'deny';
  /** Told of each failure that `allow` or `deny` turns into an answer. */
  readonly onError?: (error: WeirError) => void;
  /** PEM certificates to trust for `https://` addresses, in place of the system's. */
  readonly ca?: string | Uint8Array;
}

const NO_FIGURES = { limit: 0, remaining: 0, resetMillis: 0, windowMillis: 0, holdMillis: 0, limits: [] };
const RETRY_AFTER_FAILURE_MILLIS = 1000;

const checkOptions = optionCheck<WeirClientOptions>('WeirClient', {
  url: true,
  token: true,
  timeoutMillis: true,
  onFailure: true,
  onError: true,
  ca: true,
});

/**
 * Calls a Weir daemon. A refusal is a value; only a failure throws, and no call is ever charged twice.
 *
 * @example
 * const weir = new WeirClient({ url: 'http://localhost:8080', onFailure: 'allow' });
 * const { allowed, retryAfterMillis } = await weir.take('tenant-7');
 */
export class WeirClient implements FullLimiter {
  private readonly instances: Instances;
  private readonly calls: KeyCalls;
  private readonly batcher: Batcher;
  private readonly onFailure: WeirClientOptions['onFailure'];
  private readonly onError: WeirClientOptions['onError'];

  constructor(options: WeirClientOptions) {
    checkOptions(options);
    const { url, token, timeoutMillis = 1000, onFailure = 'throw', onError, ca } = options;
    validWhole('timeoutMillis', timeoutMillis, 1, MAX_TIMER_MILLIS);
    if (onError && options.onFailure === undefined)
      warn("WeirClient ignores onError while failures are thrown. Set onFailure to 'allow' or 'deny'.");
    this.onFailure = validChoice('onFailure', onFailure, ['throw', 'allow', 'deny']);
    this.onError = onError;
    this.instances = new Instances([url].flat(), timeoutMillis, token, ca);
    this.calls = new KeyCalls(this.instances);
    this.batcher = new Batcher(
      this.instances,
      timeoutMillis,
      (error) => this.assumeDecision(error),
      (take, peek) => this.takeAlone(take, peek),
    );
  }

  /**
   * Takes from every limit of every key if all have room now, and else from none. The takes and peeks of one
   * event-loop turn travel together, in order.
   */
  take(keys: Keys, options?: TakeOptions): Promise<Decision> {
    return new Promise((resolve) => this.batcher.add(takeArguments(keys, options), false, resolve));
  }

  /** What `take` would answer, with nothing taken. */
  peek(keys: Keys, options?: TakeOptions): Promise<Decision> {
    return new Promise((resolve) => this.batcher.add(takeArguments(keys, options), true, resolve));
  }

  /** Takes units, waiting for them in the key's queue. It is refused if the queue is full or the time runs out. */
  async wait(key: string, options?: WaitOptions): Promise<Decision> {
    return this.takeAlone(waitArguments(key, options), false, options?.signal);
  }

  /** Frees a grant's slot or, if it holds none, gives back its units. False if there was nothing to give back. */
  async release(key: string, id: string): Promise<boolean> {
    if (!/^[\w~-]+$/.test(id ?? ''))
      throw invalid('The id is not that of a grant on one key; pass the id of a decision, or use settle.');
    return this.attempt(this.calls.release(validKey(key), id), false);
  }

  /**
   * Corrects a grant to its true amounts, and frees its slots. False if there was nothing to settle.
   *
   * @example
   * const turn = await weir.wait('llm:main', { units: { tokens: 4000 } });
   * await weir.settle(turn, { units: { tokens: usage.total_tokens } });
   */
  async settle(decision: Pick<Decision, 'id' | 'keys'>, amounts?: SettleOptions): Promise<boolean> {
    const settlement = settleArguments(decision, amounts);
    return settlement !== undefined && this.attempt(this.calls.settle(settlement), false);
  }

  /** Grants nothing to any caller of a key for this long, at most an hour. Waiters keep their places. */
  async pause(key: string, millis: number): Promise<void> {
    const [name, length] = [validKey(key), pauseMillis(millis)];
    if (length > 0) await this.attempt(this.calls.act(name, 'pause', { for: `${length}ms` }), undefined);
  }

  /** Forgets a key's counts, and ends a block. It is an admin call, unless the key's rule is `resettable`. */
  async reset(key: string): Promise<void> {
    await this.attempt(this.calls.reset(validKey(key)), undefined);
  }

  /**
   * Puts other limits over a key's rules for a time or, given null, ends that. It is an admin call, and throws any
   * failure, whatever `onFailure` says.
   *
   * @example
   * await weir.override('free:ann', { limits: ['5000/h'], for: '1h', reason: 'Migration' });
   */
  async override(key: string, options: OverrideOptions | null): Promise<void> {
    await this.calls.act(validKey(key), 'override', options === null ? undefined : overrideBody(options));
  }

  /**
   * Applies named limits to keys: takes one from each concurrency limit and throttle, if all the limits allow.
   *
   * @example
   * const check = await weir.check({ ann: ['pace', 'open', 'data'] });
   * if (check.allowed) await weir.finish(check, { mb: 12 });
   */
  check(limits: LimitsByKey): Promise<Check> {
    return this.states('/state/check', limits);
  }

  /** What `check` would answer, with nothing taken. */
  peekLimits(limits: LimitsByKey): Promise<Check> {
    return this.states('/state/peek', limits);
  }

  /** Frees a check's slots and adds the amounts used, by resource, to its quotas. A check that took nothing is ignored. */
  async finish(check: Pick<Check, 'requestId'>, resources?: Readonly<Record<string, number>>): Promise<void> {
    if (typeof check === 'string') warn('finish ignores a bare id. Pass the check, or { requestId }.');
    if (typeof resources === 'number')
      warn('finish ignores a bare number. Name its resource, as in { mb: 12 }.');
    const { requestId } = check;
    if (requestId === undefined) return;
    for (const [name, amount] of Object.entries(resources ?? {}))
      validWhole(`The amount of ${name}`, amount, 0);
    const body = JSON.stringify({ request_id: requestId, resources });
    await this.instances
      .send({ method: 'POST', path: '/request/finish', body })
      .then((answer) => jsonOf(answer, () => true))
      .catch((error) => this.assume(error));
  }

  /** Spends units from the quota of the project that an access key belongs to. */
  spend(accessKey: string, options: SpendOptions = {}): Promise<Spend> {
    return this.quota('/v1/spend', accessKey, options);
  }

  /** Makes the checks of `spend`, and spends nothing. */
  verify(accessKey: string, options: VerifyOptions = {}): Promise<Spend> {
    return this.quota('/v1/verify', accessKey, options);
  }

  /** Ends the connections, and fails calls in progress. An idle client keeps no process alive, so this is optional. */
  close(): void {
    this.instances.close();
  }

  private states(path: string, limits: LimitsByKey): Promise<Check> {
    return this.instances
      .send({ method: 'POST', path, body: JSON.stringify(limits) })
      .then(checkOf)
      .catch((cause) => {
        const { allowed, error } = this.assume(cause);
        return { allowed, states: [], error };
      });
  }

  private async quota(path: string, accessKey: string, options: SpendOptions): Promise<Spend> {
    checkSpendOptions(options);
    validWhole('cost', options.cost ?? 1, 0);
    return this.instances
      .send(spendCall(path, accessKey, options))
      .then(spendOfAnswer)
      .catch((error) => this.assume(error));
  }

  private takeAlone(take: TakeArguments, peek: boolean, signal?: AbortSignal): Promise<Decision> {
    return this.calls.take(take, peek, signal).catch((error) => this.assumeDecision(error));
  }

  /** For a call that needs no answer: in an outage it fails only if `onFailure` is `throw`. */
  private attempt<T>(call: Promise<T>, inOutage: T): Promise<T> {
    return call.catch((error) => {
      this.assume(error);
      return inOutage;
    });
  }

  private async assumeDecision(error: unknown): Promise<Decision> {
    return { ...NO_FIGURES, ...this.assume(error) };
  }

  /** The answer that `onFailure` gives in the daemon's place. A fault in the call itself is thrown whatever it says. */
  private assume(error: unknown): { allowed: boolean; retryAfterMillis: number; error: WeirError } {
    if (this.onFailure === 'throw' || !isOutage(error)) throw error;
    this.onError?.(error);
    const allowed = this.onFailure === 'allow';
    return { allowed, retryAfterMillis: allowed ? 0 : RETRY_AFTER_FAILURE_MILLIS, error };
  }
}
