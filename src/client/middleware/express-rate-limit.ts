import { formatDuration } from '../../base/duration.js';
import { invalid } from '../errors.js';
import type { Decision, FullLimiter } from '../limiter.js';
import { DEFAULT_MAX_KEYS, SweptMap } from '../local/swept-map.js';
import { optionCheck, warn } from '../warnings.js';
import { isFull } from './admit.js';
import { fitted } from './keys.js';

export interface WeirStoreOptions {
  /** A `WeirClient`, or a `LocalLimiter`. */
  readonly limiter: FullLimiter;
  /** Put in front of every key; `express:` by default. Give each store its own. */
  readonly prefix?: string;
}

/** What is used of express-rate-limit's options. */
interface HostOptions {
  readonly windowMs: number;
  readonly limit: unknown;
  readonly skipFailedRequests?: boolean;
  readonly skipSuccessfulRequests?: boolean;
}

interface Hits {
  totalHits: number;
  resetTime: Date | undefined;
}

/** What `decrement` may have to undo for a key, as it is told only the key. */
interface Undoable {
  ids: string[];
  refusals: number;
  until: number;
}

/** Of one key. An older grant can no longer be given back. */
const MAX_IDS = 1000;

const checkOptions = optionCheck<WeirStoreOptions>('WeirStore', { limiter: true, prefix: true });

/**
 * A store for express-rate-limit that counts in Weir, so that all your processes share one limit.
 *
 * @example
 * app.use(rateLimit({ windowMs: 60_000, limit: 100, store: new WeirStore({ limiter: weir }) }));
 */
export class WeirStore {
  readonly prefix: string;
  private readonly limiter: FullLimiter;
  private host: HostOptions | undefined;
  private compared = false;
  private readonly undoable = new SweptMap<Undoable>(DEFAULT_MAX_KEYS, ({ until }) => until <= Date.now());

  constructor(options: WeirStoreOptions) {
    checkOptions(options);
    const { limiter, prefix = 'express:' } = options ?? {};
    if (!limiter || !isFull(limiter))
      throw invalid('limiter is missing; give a WeirClient or a LocalLimiter.');
    this.limiter = limiter;
    this.prefix = prefix;
  }

  init(options: HostOptions): void {
    this.host = options;
  }

  async increment(key: string): Promise<Hits> {
    const name = this.nameOf(key);
    const decision = await this.limiter.take(name);
    if (decision.error && !decision.allowed) throw decision.error;
    if (decision.allowed && decision.limit > 0) this.compare(decision);
    if (this.host?.skipFailedRequests || this.host?.skipSuccessfulRequests) this.remember(name, decision);
    if (decision.allowed)
      return hitsOf(Math.max(1, decision.limit - decision.remaining), decision.resetMillis);
    // express-rate-limit refuses what is above its own limit, which may be higher than Weir's, or a function.
    const own = typeof this.host?.limit === 'number' ? this.host.limit : Number.MAX_SAFE_INTEGER - 1;
    return hitsOf(Math.max(own, decision.limit) + 1, decision.retryAfterMillis);
  }

  async decrement(key: string): Promise<void> {
    const name = this.nameOf(key);
    const undoable = this.undoable.get(name);
    // A refusal took nothing, so undoing one must give nothing back.
    if (undoable && undoable.refusals > 0) undoable.refusals--;
    else {
      const id = undoable?.ids.pop();
      if (id !== undefined) await this.limiter.settle({ id, keys: [name] }, { cost: 0 });
    }
  }

  async get(key: string): Promise<Hits | undefined> {
    const { limit, remaining, resetMillis } = await this.limiter.peek(this.nameOf(key));
    return limit > remaining ? hitsOf(limit - remaining, resetMillis) : undefined;
  }

  async resetKey(key: string): Promise<void> {
    const name = this.nameOf(key);
    this.undoable.delete(name);
    await this.limiter.reset(name);
  }

  private nameOf(key: string): string {
    return fitted(this.prefix + key);
  }

  /** The window is Weir's to set, so one that differs from `windowMs` must not go unnoticed. */
  private compare({ limit, windowMillis, limits = [] }: Decision): void {
    if (this.host === undefined || this.compared) return;
    this.compared = true;
    const { windowMs, limit: own } = this.host;
    if (windowMillis === windowMs || limits.some((each) => each.windowMillis === windowMs)) return;
    const rate = `${typeof own === 'number' ? own : limit}/${formatDuration(windowMs)}`;
    warn(
      `windowMs is ${formatDuration(windowMs)}, but Weir counts these keys over ${formatDuration(windowMillis)}. ` +
        `Give it the rule { match: "${this.prefix}*", limits: [${rate}] }.`,
    );
  }

  private remember(name: string, { allowed, id, resetMillis }: Decision): void {
    const undoable =
      this.undoable.get(name) ?? this.undoable.add(name, () => ({ ids: [], refusals: 0, until: 0 }));
    if (undoable.until <= Date.now()) Object.assign(undoable, { ids: [], refusals: 0 });
    undoable.until = Date.now() + resetMillis;
    if (!allowed) undoable.refusals++;
    else if (id !== undefined && undoable.ids.push(id) > MAX_IDS) undoable.ids.shift();
  }
}

function hitsOf(totalHits: number, resetMillis: number): Hits {
  return { totalHits, resetTime: new Date(Date.now() + (resetMillis === Infinity ? 0 : resetMillis)) };
}
