import type { Instant } from '../../base/clock.js';
import { small } from '../../base/small.js';
import { NOTHING_ASKED } from '../../config/build-policy.js';
import type { RulePolicy } from '../../config/rule-book.js';
import type { KeyEngine } from './engine.js';
import type { KeyActor } from './key-actor.js';
import { PACKED_FORMAT, type PackedExtras, type PackedKey, type PackedKeys, type Shape } from './packed.js';

function shapeOf(policy: RulePolicy): Shape {
  const limits = policy.limits.map(({ name, spec, unit, shadow, unlisted, suspended }) => ({
    name,
    spec,
    unit,
    shadow: shadow || undefined,
    unlisted: unlisted || undefined,
    suspended: suspended || undefined,
  }));
  if (policy.asked === NOTHING_ASKED) return { limits };
  const { requests, queue, given } = policy.asked;
  const asked = { requests, queue, given: given && { limits: given.limits, label: given.label } };
  return { limits, asked, mark: policy.book.markOf(policy) };
}

function extrasOf({ counts, named, closed, blockedUntil, pausedUntil, policy }: KeyActor): PackedExtras {
  return {
    counts: counts.plain ? undefined : counts.limits.map((limit) => limit.pack()),
    named: named?.pack(),
    closed: closed?.pack(),
    blockedUntil: blockedUntil || undefined,
    pausedUntil: pausedUntil || undefined,
    override: policy.override,
  };
}

interface PackOptions {
  isWanted?(actor: KeyActor): boolean;
  /** Acts on each key once it is packed, which saves looking it up again. */
  afterwards?(actor: KeyActor): void;
}

/** The state of these keys, but for their waiters. A key that is the same as new is left out. */
export function packKeys(
  engine: KeyEngine,
  keys: Iterable<string>,
  time: Instant,
  { isWanted, afterwards }: PackOptions = {},
): PackedKeys {
  const shapes: Shape[] = [];
  const places = new Map<RulePolicy, number>();
  const rows: PackedKey[] = [];
  const pack = (actor: KeyActor): void => {
    if (isWanted?.(actor) === false) return;
    const { key, policy, counts } = actor;
    const extras = actor.plain ? 0 : extrasOf(actor);
    if (actor.isIdle(time)) {
      if (extras !== 0) rows.push([key, -1, 0, 0, 0, extras]);
      return;
    }
    let place = places.get(policy);
    if (place === undefined) {
      place = shapes.push(shapeOf(policy)) - 1;
      places.set(policy, place);
    }
    const { lastSeen, denied } = actor;
    const firstSerial = small(actor.firstSerial);
    const first = counts.limits[0];
    // Most rows end with the first rate, and an array that has to grow takes three times the room.
    const row: PackedKey = counts.plain
      ? [key, place, lastSeen, denied, firstSerial, extras, first.start, first.used, small(first.carry)]
      : [key, place, lastSeen, denied, firstSerial, extras];
    for (let i = 1; i < policy.rates && counts.plain; i++) {
      const { start, used, carry } = counts.limits[i];
      row.push(start, used, carry);
    }
    rows.push(row);
  };
  const act = (actor: KeyActor): void => {
    pack(actor);
    afterwards?.(actor);
  };
  for (const key of keys) engine.withKey(key, time, act);
  return { format: PACKED_FORMAT, time, issuers: engine.host.issuer.pack(time.now), shapes, rows };
}
