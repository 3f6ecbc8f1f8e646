import type { Instant } from '../../base/clock.js';
import { type Amounts, type Units, unitsIn } from '../../limits/amounts.js';
import { ClosedGrants, SETTLE_MILLIS } from '../../limits/closed-grants.js';
import type { Grant } from '../../limits/request-id.js';
import type { KeyActor } from './key-actor.js';

// What happens to a grant after it was made. Each function needs an actor that is up to the time, and leaves it so.

export type ReleaseResult = 'released' | `ignored: ${string}`;

export const UNKNOWN_GRANT = 'ignored: not a grant of this key';

/** Why a grant was not settled. */
export const SETTLE_REFUSALS = ['unknown', 'already_settled', 'expired'] as const;
export type SettleResult = 'settled' | (typeof SETTLE_REFUSALS)[number];

/** A grant's true amounts. Those left out stand. */
export interface TrueAmounts {
  readonly cost?: number;
  readonly units?: Units;
}

const NOTHING: Amounts = { cost: 0, units: undefined };

export function closedOf(actor: KeyActor): ClosedGrants {
  actor.closed ??= new ClosedGrants(actor.host.budgets.releases);
  return actor.closed;
}

function freeSlot(actor: KeyActor, grant: Grant): boolean {
  const freed = grant.held && (actor.counts.slots?.refund(grant) ?? false);
  actor.bookSlots();
  return freed;
}

/** An `unused` grant's id was never told to anyone, so there is no need to remember it. */
function refund(actor: KeyActor, parsed: Grant, unused: boolean, time: Instant): ReleaseResult {
  const { counts, closed } = actor;
  const grant = actor.host.issuer.recognise(parsed, actor.key);
  if (grant === undefined) return UNKNOWN_GRANT;
  if (!grant.counted) return 'ignored: the request took nothing';
  if (closed?.has(grant)) return 'ignored: already released';
  const isCounted = grant.serial >= actor.firstSerial && !closed?.shutsOut(grant.serial, time.now - grant.at);
  const until = time.now + counts.millisCounted(time);
  if (!counts.adjust(grant, NOTHING, isCounted, time)) return 'ignored: its window is over';
  if (!unused) closedOf(actor).add(grant, until);
  return 'released';
}

/** Gives back a grant once. One that holds a slot frees the slot and stays counted in the rates, unless `unused`. */
export function release(actor: KeyActor, grant: Grant, unused: boolean, time: Instant): ReleaseResult {
  let result: ReleaseResult = 'released';
  if (!grant.held) result = refund(actor, grant, unused, time);
  else if (!freeSlot(actor, grant))
    result = 'ignored: this key holds no such slot; it was released or has expired';
  else if (unused) refund(actor, grant, unused, time);
  actor.advance(time);
  return result;
}

/** GoCC's release: one unit back, whoever asks. */
export function releaseAny(actor: KeyActor, time: Instant): ReleaseResult {
  const refunded = actor.counts.subtract(1, undefined, time);
  actor.advance(time);
  return refunded ? 'released' : 'ignored: nothing is counted in this window';
}

/** Why a grant that the issuer has recognised can no longer be settled, if so. */
export function settleRefusal({ closed }: KeyActor, grant: Grant, time: Instant): SettleResult | undefined {
  if (closed?.has(grant)) return 'already_settled';
  const age = time.now - grant.at;
  return age >= SETTLE_MILLIS || closed?.shutsOut(grant.serial, age) ? 'expired' : undefined;
}

/** Brings a grant to its true amounts, and frees its slot. */
export function settle(
  actor: KeyActor,
  grant: Grant,
  { cost, units = [] }: TrueAmounts,
  time: Instant,
): void {
  if (actor.isIdle(time)) actor.startAfresh(time);
  const { counts } = actor;
  const standing = grant.units?.filter(([unit]) => unitsIn(units, unit) === undefined) ?? [];
  freeSlot(actor, grant);
  const kept = { cost: cost ?? grant.cost, units: [...units, ...standing] };
  counts.adjust(grant, kept, grant.serial >= actor.firstSerial, time);
  counts.expectRefunds();
  closedOf(actor).addSettled(grant, time.now, counts.millisCounted(time));
  actor.lastSeen = time.now;
  actor.advance(time);
}
