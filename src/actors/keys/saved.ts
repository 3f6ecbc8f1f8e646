import { createHash } from 'node:crypto';
import type { Instant } from '../../base/clock.js';
import type { KeyRule } from '../../config/key-rules.js';
import type { RuleBook } from '../../config/rule-book.js';
import { Concurrency } from '../../limits/concurrency.js';
import { createLimit, type LimitSpec, replaceLimit, sameSpec } from '../../limits/kinds.js';
import type { Limit } from '../../limits/limit.js';
import { UNSET } from '../../limits/verdict.js';
import type { Budgets, EngineSettings } from '../settings.js';
import type { KeyActor } from './key-actor.js';

// The form in which counts wait between a clean stop and the next start. A change here is a change of format.

type SavedHold = [holder: string, cost: number, due: number];
/** `spec` is a place in the page's list. */
export type SavedLimit = [spec: number, start: number, used: number, carry: number, holds?: SavedHold[]];

export interface SavedKey {
  key: string;
  rate?: {
    count: SavedLimit;
    slots?: SavedLimit;
    asked: [requests: number, queue: number];
    /** A mark of the rules under which that was asked. Without one, they count as unchanged. */
    rules?: string;
    denied: number;
    seen: number;
  };
  named?: [id: string, count: SavedLimit][];
}

export interface SavedKeys {
  specs: LimitSpec[];
  keys: SavedKey[];
}

/** Turns limits into plain data. Keys share few specs, so each is listed once. */
export class Packer {
  readonly specs: LimitSpec[] = [];
  private readonly places = new Map<string, number>();
  /** The specs of rules are shared objects, so a run of keys seldom needs a look-up. */
  private latest: { spec: LimitSpec; place: number } | undefined;

  pack(spec: LimitSpec, limit: Limit): SavedLimit {
    if (this.latest?.spec !== spec) {
      const name = JSON.stringify(spec);
      const place = this.places.get(name) ?? this.specs.push(spec) - 1;
      this.places.set(name, place);
      this.latest = { spec, place };
    }
    const saved: SavedLimit = [this.latest.place, limit.start, limit.used, limit.carry];
    if (limit instanceof Concurrency)
      saved[4] = [...limit.holds.values()].map(({ holder, cost, due }) => [holder, cost, due]);
    return saved;
  }
}

export type Unpack = (saved: SavedLimit) => { spec: LimitSpec; limit: Limit };

/** `shift` turns the monotonic times of the process that saved into this one's. */
export function unpacker(specs: readonly LimitSpec[], shift: number, time: Instant): Unpack {
  return ([place, start, used, carry, holds = []]) => {
    const spec = specs[place];
    const limit = createLimit(spec, time);
    if (limit instanceof Concurrency)
      for (const [holder, cost, due] of holds) limit.hold(holder, cost, due + shift);
    else
      Object.assign(limit, {
        start: start + shift,
        used,
        carry: spec.kind === 'token_bucket' ? carry + shift : carry,
      });
    limit.advance(time);
    return { spec, limit };
  };
}

function markOf({ policy }: KeyActor, rules: readonly KeyRule[]): string {
  const text = JSON.stringify(policy.rules.map((place) => rules[place]));
  return createHash('sha256').update(text).digest('base64').slice(0, 8);
}

/** Undefined for a key that is the same as new. `rules` are those in force. */
export function saveKey(
  actor: KeyActor,
  rules: readonly KeyRule[],
  packer: Packer,
  time: Instant,
): SavedKey | undefined {
  const { key, policy, slots } = actor;
  const named = actor.named?.save(packer);
  if (actor.rateIsIdle(time)) return named && { key, named };
  const rate: SavedKey['rate'] = {
    count: packer.pack(policy.rate, actor.rate),
    slots: slots && policy.slots && packer.pack(policy.slots, slots),
    asked: [policy.askedRequests, policy.askedQueue],
    rules: actor.hasAsked ? markOf(actor, rules) : undefined,
    denied: actor.denied,
    seen: actor.lastSeen,
  };
  return { key, rate, named };
}

interface Resumption {
  readonly book: RuleBook;
  readonly rules: readonly KeyRule[];
  readonly settings: EngineSettings;
  readonly budgets: Budgets;
  readonly unpack: Unpack;
  readonly shift: number;
}

/** Gives a new actor the saved counts of `/rate`. Rules that have changed meanwhile apply as after a reload. */
export function resumeRate(
  actor: KeyActor,
  saved: NonNullable<SavedKey['rate']>,
  { book, rules, settings, budgets, unpack, shift }: Resumption,
  time: Instant,
): void {
  if (saved.rules === undefined || saved.rules === markOf(actor, rules)) {
    const requests = settings.requestsCanSetRate ? saved.asked[0] : UNSET;
    const queue = settings.requestsCanModQueue ? saved.asked[1] : UNSET;
    actor.retune(book.asked(actor.policy, requests, queue), time);
  }
  const { spec, limit } = unpack(saved.count);
  actor.rate = sameSpec(spec, actor.policy.rate) ? limit : replaceLimit(limit, actor.policy.rate, time);
  if (saved.slots) actor.slots?.inherit(unpack(saved.slots).limit);
  budgets.holds.add(actor.held);
  actor.denied = saved.denied;
  actor.lastSeen = saved.seen + shift;
}
