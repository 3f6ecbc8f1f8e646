import { formatDuration } from '../../base/duration.js';
import { MAX_UNITS } from '../../limits/limit.js';
import { invalid, WeirError } from '../errors.js';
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

/** The codes of a daemon that does not let a call set limits, and how long it is then not asked to. */
const WILL_NOT_SET = ['forbidden', 'unsupported', 'owner_too_old'];
const REST_MILLIS = 60_000;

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
  private limits: readonly string[] | undefined;
  private setsLimitsFrom = 0;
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
    // A limit that is a function is not known here. Then Weir only counts, and express-rate-limit decides.
    const { limit, windowMs } = options;
    const size = typeof limit === 'number' && limit >= 1 ? Math.min(Math.floor(limit), MAX_UNITS) : MAX_UNITS;
    this.limits = Object.freeze([`${size}/${formatDuration(Math.ceil(windowMs))}`]);
  }

  async increment(key: string): Promise<Hits> {
    const name = this.nameOf(key);
    const decision = await this.take(name);
    if (decision.error && !decision.allowed) throw decision.error;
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
      if (id !== undefined) await this.limiter.release(name, id);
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

  private async take(name: string): Promise<Decision> {
    if (performance.now() >= this.setsLimitsFrom) {
      try {
        return await this.limiter.take(name, { limits: this.limits });
      } catch (error) {
        if (!(error instanceof WeirError && WILL_NOT_SET.includes(error.code))) throw error;
        this.setsLimitsFrom = performance.now() + REST_MILLIS;
      }
    }
    const decision = await this.limiter.take(name);
    if (
      decision.limits?.length &&
      decision.limits.every(({ windowMillis }) => windowMillis !== this.host?.windowMs)
    ) {
      const rule = `{ match: "${this.prefix}*", limits: [${this.limits}] }`;
      warn(
        `The daemon does not let requests set limits, so windowMs has no effect. Give it the rule ${rule}.`,
      );
    }
    return decision;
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
