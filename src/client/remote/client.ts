import { MAX_TIMER_MILLIS } from '../../base/clock.js';
import { invalid, isOutage, validChoice, validKey, validWhole, type WeirError } from '../errors.js';
import {
  costOf,
  type Decision,
  type Limiter,
  type TakeOptions,
  type WaitOptions,
  waitOf,
} from '../limiter.js';
import { errorOf, jsonOf, rateDecisionOf } from './answers.js';
import { Batcher } from './batcher.js';
import { Instances } from './instances.js';
import { type Check, checkOf, type LimitsByKey } from './named.js';
import { type Spend, type SpendOptions, spendCall, spendOfAnswer, type VerifyOptions } from './spend.js';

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

const NO_FIGURES = { limit: 0, remaining: 0, resetMillis: 0, windowMillis: 0, holdMillis: 0 };
const RETRY_AFTER_FAILURE_MILLIS = 1000;

const ratePath = (key: string): string => `/rate/${encodeURIComponent(validKey(key))}`;

/**
 * Calls a Weir daemon. A refusal is a value; only a failure throws, and no call is ever sent twice.
 *
 * @example
 * const weir = new WeirClient({ url: 'http://localhost:8080', onFailure: 'allow' });
 * const { allowed, retryAfterMillis } = await weir.take('tenant-7');
 */
export class WeirClient implements Limiter {
  private readonly instances: Instances;
  private readonly batcher: Batcher;
  private readonly onFailure: WeirClientOptions['onFailure'];
  private readonly onError: WeirClientOptions['onError'];

  constructor({ url, token, timeoutMillis = 1000, onFailure = 'throw', onError, ca }: WeirClientOptions) {
    validWhole('timeoutMillis', timeoutMillis, 1, MAX_TIMER_MILLIS);
    this.onFailure = validChoice('onFailure', onFailure, ['throw', 'allow', 'deny']);
    this.onError = onError;
    this.instances = new Instances([url].flat(), timeoutMillis, token, ca);
    this.batcher = new Batcher(this.instances, timeoutMillis, (error) => this.assumeDecision(error));
  }

  /** Takes units if they fit now. The takes and peeks of one event-loop turn travel together, in order. */
  take(key: string, options?: TakeOptions): Promise<Decision> {
    return new Promise((resolve) => this.batcher.add(validKey(key), costOf(options), false, resolve));
  }

  /** What `take` would answer, with nothing taken. */
  peek(key: string, options?: TakeOptions): Promise<Decision> {
    return new Promise((resolve) => this.batcher.add(validKey(key), costOf(options), true, resolve));
  }

  /** Takes units, waiting for them in the key's FIFO queue. It is refused if the queue is full or the time runs out. */
  async wait(key: string, options: WaitOptions = {}): Promise<Decision> {
    const waitMillis = waitOf(options);
    const bound = waitMillis === Infinity ? '' : `&maxWaitMillis=${waitMillis}`;
    const path = `${ratePath(key)}?canWait=true&cost=${costOf(options)}${bound}`;
    return this.instances
      .send({ method: 'POST', path, waitMillis, signal: options.signal })
      .then(rateDecisionOf)
      .catch((error) => this.assumeDecision(error));
  }

  /** Frees a grant's slot or, if it holds none, gives back its units. False if there was nothing to give back. */
  async release(key: string, id: string): Promise<boolean> {
    if (!/^[\w-]+$/.test(id ?? ''))
      throw invalid('The id is not that of a grant; pass the id of a decision.');
    try {
      const answer = await this.instances.send({ method: 'DELETE', path: `${ratePath(key)}/${id}` });
      if (answer.status !== 200) throw errorOf(answer);
      return answer.text.startsWith('released');
    } catch (error) {
      this.assume(error);
      return false;
    }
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
  async finish(
    { requestId }: Pick<Check, 'requestId'>,
    resources?: Readonly<Record<string, number>>,
  ): Promise<void> {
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
    validWhole('cost', options.cost ?? 1, 0);
    return this.instances
      .send(spendCall(path, accessKey, options))
      .then(spendOfAnswer)
      .catch((error) => this.assume(error));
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
