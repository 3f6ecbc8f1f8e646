import { type Instant, JITTER_MILLIS, shiftBetween } from '../../base/clock.js';
import type { RulePolicy } from '../../config/rule-book.js';
import { carry } from '../../limits/carry.js';
import { Counts } from '../../limits/counts.js';
import { createLimit, type LimitSpec, sameSpec } from '../../limits/kinds.js';
import type { Limit, PackedCount } from '../../limits/limit.js';
import type { CountRule, Override } from '../../limits/policy.js';
import { UNSET } from '../../limits/verdict.js';
import type { KeyEngine } from './engine.js';
import { closedOf } from './grants.js';
import type { KeyActor } from './key-actor.js';
import { withNamed } from './named-checks.js';
import { FIRST_COUNTER, type PackedExtras, type PackedKey, type PackedKeys, type Shape } from './packed.js';

/** What requests may set here. What they set elsewhere, and may not here, is dropped. */
export interface MergeSettings {
  readonly requestsCanSetRate: boolean;
  readonly requestsCanModQueue: boolean;
}

const NO_EXTRAS: PackedExtras = {};

/** One packed key, read on this worker's clock. */
class Incoming {
  readonly row: PackedKey;
  readonly shape: Shape | undefined;
  readonly extras: PackedExtras;
  readonly shift: number;
  private readonly time: Instant;

  constructor(row: PackedKey, { shapes }: PackedKeys, shift: number, time: Instant) {
    this.row = row;
    this.shape = shapes[row[1]];
    this.extras = row[5] || NO_EXTRAS;
    this.shift = shift;
    this.time = time;
  }

  get override(): Override | undefined {
    const { override } = this.extras;
    const until = this.until(override?.until);
    return override && until > 0 ? { ...override, until } : undefined;
  }

  /** 0 for what is over. */
  until(packed: number | undefined): number {
    return packed !== undefined && packed + this.shift > this.time.now ? packed + this.shift : 0;
  }

  limit(spec: LimitSpec, packed: PackedCount): Limit {
    const limit = createLimit(spec, this.time);
    limit.unpack(packed, this.shift);
    limit.advance(this.time);
    return limit;
  }

  counts({ limits }: Shape): Counts {
    const packedAt = (place: number): PackedCount =>
      this.extras.counts?.[place] ??
      (this.row.slice(FIRST_COUNTER + 3 * place, FIRST_COUNTER + 3 * place + 3) as number[]);
    return new Counts(
      limits,
      limits.map(({ spec }, place) => this.limit(spec, packedAt(place))),
    );
  }

  /** The count of a named limit under `spec`, if it has one of that type. */
  named(id: string, spec: LimitSpec): Limit | undefined {
    const found = this.extras.named?.find(([name, { kind }]) => name === id && kind === spec.kind);
    return found && carry(this.limit(found[1], found[2]), found[1], spec, this.time);
  }
}

/** The end of a block or a pause: theirs if this side has not changed it, and else the later, as this side may have lost it. */
function mergeEnds(mine: number, theirs: number, shared: number): number {
  const isShared = (end: number): boolean => shared > 0 && Math.abs(end - shared) <= JITTER_MILLIS;
  return isShared(mine) ? theirs : Math.max(mine, theirs);
}

/** The one that was set last, unless they have ended it. One that only this side has ended comes back. */
function mergeOverride(actor: KeyActor, theirs: Incoming, shared: Incoming | undefined, time: Instant): void {
  const [mine, incoming] = [actor.policy.override, theirs.override];
  if (
    incoming !== undefined
      ? incoming.setAt > (mine?.setAt ?? 0)
      : mine && mine.setAt === shared?.override?.setAt
  )
    actor.useOverride(incoming, time);
}

function mergeRates(
  actor: KeyActor,
  shape: Shape,
  theirs: Incoming,
  shared: Incoming | undefined,
  settings: MergeSettings,
  time: Instant,
): void {
  const { book, issuer } = actor.host;
  const [, , seen, denied, theirFirstSerial] = theirs.row;
  const lastSeen = seen + theirs.shift;
  const idle = actor.isIdle(time);
  if (idle && !actor.isNew) actor.startAfresh(time);
  if (shape.asked !== undefined && (idle || lastSeen > actor.lastSeen)) {
    const { requests, queue, given } = shape.asked;
    const asked = {
      requests: settings.requestsCanSetRate ? requests : UNSET,
      queue: settings.requestsCanModQueue ? queue : UNSET,
      given: settings.requestsCanSetRate || given?.label !== undefined ? given : undefined,
    };
    actor.usePolicy(book.resumed(actor.policy, asked, shape.mark), time);
  }
  const { limits } = actor.policy;
  const unpacked = theirs.counts(shape);
  const counts = unpacked.carriedTo(limits, time);
  const firstSerial = counts.knowsGrantsOf(unpacked) ? theirFirstSerial : issuer.nextSerial;
  if (idle) actor.counts = counts;
  else {
    const past = shared?.shape && shared.counts(shared.shape).carriedTo(limits, time);
    for (const [i, limit] of actor.counts.limits.entries())
      limit.merge(counts.limits[i], past?.limits[i], time);
  }
  actor.firstSerial = idle ? firstSerial : Math.max(actor.firstSerial, firstSerial);
  actor.denied = Math.max(actor.denied, denied);
  actor.lastSeen = Math.max(actor.lastSeen, lastSeen);
  actor.bookSlots();
}

function mergeExtras(actor: KeyActor, theirs: Incoming, shared: Incoming | undefined, time: Instant): void {
  for (const end of ['blockedUntil', 'pausedUntil'] as const)
    actor[end] = mergeEnds(
      actor[end],
      theirs.until(theirs.extras[end]),
      shared?.until(shared.extras[end]) ?? 0,
    );
  const { closed, named = [] } = theirs.extras;
  if (closed !== undefined) closedOf(actor).merge(closed, theirs.shift);
  withNamed(actor, (counts) => {
    for (const [id, spec, packed] of named) {
      const limit = counts.counts.has(id) ? counts.under(id, spec, time) : undefined;
      const incoming = theirs.limit(spec, packed);
      limit?.merge(incoming, shared?.named(id, spec), time);
      counts.keep(id, spec, limit ?? incoming, time);
    }
  });
}

/** Whether a policy's counts mean just what those of a shape do, and are all that a plain row has. */
function countsAlike({ limits, asked }: Shape, policy: RulePolicy): boolean {
  const alike = (rule: CountRule, own: CountRule): boolean =>
    rule.name === own.name &&
    rule.unit === own.unit &&
    !rule.shadow === !own.shadow &&
    !rule.suspended &&
    sameSpec(rule.spec, own.spec);
  return (
    asked === undefined &&
    limits.length === policy.limits.length &&
    limits.every((rule, place) => alike(rule, policy.limits[place]))
  );
}

/** `mergeRates` for nearly every key of a hand-over: new here, with nothing but counts, under the same settings. */
function adoptRates(actor: KeyActor, row: PackedKey, shift: number): void {
  for (let i = 0, at = FIRST_COUNTER; i < actor.policy.rates; i++, at += 3)
    actor.counts.limits[i].unpack(row.slice(at, at + 3) as number[], shift);
  actor.lastSeen = row[2] + shift;
  actor.denied = row[3];
  actor.firstSerial = row[4];
}

/**
 * Adds packed keys to what the engine has, under its own rules, and whether or not its table is full. `shared` is an
 * earlier state that both sides grew out of, so that its use counts once; without it, the two are summed.
 */
export function mergeKeys(
  engine: KeyEngine,
  packed: PackedKeys,
  shared: PackedKeys | undefined,
  settings: MergeSettings,
  time: Instant,
): void {
  const shift = shiftBetween(packed.time, time);
  const sharedShift = shared === undefined ? 0 : shiftBetween(shared.time, time);
  const past = new Map(shared?.rows.map((row) => [row[0], new Incoming(row, shared, sharedShift, time)]));
  engine.host.issuer.adopt(packed.issuers, shift);
  /** For each shape, the latest policy that was found to count alike. */
  const alike: RulePolicy[] = [];
  const merge = (actor: KeyActor, row: PackedKey): void => {
    const shape = packed.shapes[row[1]];
    const before = past.size === 0 ? undefined : past.get(row[0]);
    const hasExtras = row[5] !== 0 || before !== undefined;
    const isPlainAndNew = actor.isNew && !hasExtras && shape !== undefined;
    if (isPlainAndNew && (alike[row[1]] === actor.policy || countsAlike(shape, actor.policy))) {
      alike[row[1]] = actor.policy;
      adoptRates(actor, row, shift);
      return;
    }
    const theirs = new Incoming(row, packed, shift, time);
    if (hasExtras) mergeOverride(actor, theirs, before, time);
    if (shape !== undefined) mergeRates(actor, shape, theirs, before, settings, time);
    if (hasExtras) mergeExtras(actor, theirs, before, time);
  };
  for (const row of packed.rows) {
    engine.withKey(row[0], time, (actor) => {
      engine.table.admit(actor, time, true);
      merge(actor, row);
      actor.advance(time);
    });
  }
}
