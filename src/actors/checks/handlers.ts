import type { Alarm } from '../../base/alarms.js';
import type { Instant } from '../../base/clock.js';
import { Failure } from '../../base/failure.js';
import { MOVED } from '../hand-over/calls.js';
import type { Movable } from '../hand-over/parcels.js';
import type { Handlers, HandlerTable, WorkerContext } from '../handlers.js';
import type { Changes } from '../keys/changes.js';
import { noRoom } from '../no-room.js';
import type { CheckCalls, CheckedKey, SavedCheck } from './calls.js';

/** A check weighs one in the budget for each this many characters, so that the bound is one on memory too. */
const CHARACTERS_PER_UNIT = 512;
const PAGE_CHECKS = 1000;
/** After this long, a finish counts as lost with its instance, and another may take its place. */
const CLAIM_MILLIS = 10_000;
const MAX_WAITING_CLAIMS = 100;

const BEING_FINISHED = new Failure('unavailable', 'This request is being finished; retry in a moment.');

/** A finish in progress. As an alarm, it runs out. */
interface Claim extends Alarm {
  /** The finishes that wait for it. Each looks again, or fails as it is told. */
  readonly waiting: ((failure?: Failure) => void)[];
}

interface OpenCheck extends Alarm {
  /** As JSON, which is several times smaller than the objects. */
  readonly keys: string;
}

/** With the end of its claim, or 0, so that a finish in progress is not repeated after a move. */
type MovedCheck = [...SavedCheck, claimedUntil: number];

const weightOf = ({ keys }: OpenCheck): number => Math.ceil(keys.length / CHARACTERS_PER_UNIT);

/** Keeps unfinished checks. Having one home is what makes a check finish once, from any instance. */
export class CheckHandlers implements Handlers<keyof CheckCalls>, Movable<MovedCheck[]> {
  private readonly open = new Map<string, OpenCheck>();
  private readonly claims = new Map<string, Claim>();
  private readonly context: WorkerContext;
  private readonly changes: Changes | undefined;

  readonly handlers: HandlerTable<keyof CheckCalls> = {
    openCheck: (id, { keys, lifeMillis }, time) => {
      // One whose finish failed had a place a moment ago, and its amounts would be lost with it.
      const returning = keys[0].failedAt !== undefined;
      if (this.context.budgets.checks.full && !returning)
        throw noRoom('checks are unfinished', '--max-holds');
      this.keep(id, JSON.stringify(keys), time.now + lifeMillis);
      return null;
    },
    closeCheck: (id, args, time) => {
      if (args?.claim) return this.claim(id, time);
      const check = this.close(id);
      return check === undefined ? null : (JSON.parse(check.keys) as CheckedKey[]);
    },
  };

  constructor(context: WorkerContext, changes?: Changes) {
    this.context = context;
    this.changes = changes;
  }

  *namePages(): Generator<string[]> {
    const page: string[] = [];
    for (const id of this.open.keys()) if (page.push(id) === PAGE_CHECKS) yield page.splice(0);
    yield page;
  }

  /** For a checkpoint; undefined if none of these names is a check. */
  pack(names: readonly string[]): SavedCheck[] | undefined {
    const saved: SavedCheck[] = [];
    for (const id of this.open.size === 0 ? [] : names) {
      const check = this.open.get(id);
      if (check !== undefined) saved.push([id, check.keys, check.due]);
    }
    return saved.length === 0 ? undefined : saved;
  }

  /** `shift` is added to the saved times. A check that is here already is the more recent. */
  resume(checks: readonly SavedCheck[], shift: number, time: Instant): void {
    for (const [id, keys, due] of checks)
      if (due + shift > time.now && !this.open.has(id)) this.keep(id, keys, due + shift);
  }

  remove(names: readonly string[]): MovedCheck[] | undefined {
    const moved: MovedCheck[] = [];
    for (const id of names) {
      const check = this.open.get(id);
      if (check === undefined) continue;
      moved.push([id, check.keys, check.due, this.claims.get(id)?.due ?? 0]);
      this.endClaim(id, MOVED);
      this.close(id);
    }
    return moved.length === 0 ? undefined : moved;
  }

  merge(checks: MovedCheck[], shift: number): number {
    for (const [id, keys, due, claimedUntil] of checks) {
      this.keep(id, keys, due + shift);
      if (claimedUntil > 0) this.beginClaim(id, claimedUntil + shift);
    }
    return checks.length;
  }

  private async claim(id: string, time: Instant): Promise<CheckedKey[] | null> {
    const earlier = this.claims.get(id);
    if (earlier !== undefined) {
      if (earlier.waiting.length >= MAX_WAITING_CLAIMS) throw BEING_FINISHED;
      const failure = await new Promise((resolve) => earlier.waiting.push(resolve));
      if (failure !== undefined) throw failure;
      return this.claim(id, this.context.clock());
    }
    const check = this.open.get(id);
    if (check === undefined) return null;
    this.beginClaim(id, time.now + CLAIM_MILLIS);
    return JSON.parse(check.keys) as CheckedKey[];
  }

  private beginClaim(id: string, until: number): void {
    const claim: Claim = { waiting: [], due: 0, place: -1, ring: () => this.endClaim(id) };
    this.claims.set(id, claim);
    this.context.schedule.set(claim, until);
  }

  private endClaim(id: string, failure?: Failure): void {
    const claim = this.claims.get(id);
    if (claim === undefined) return;
    this.claims.delete(id);
    this.context.schedule.remove(claim);
    for (const wake of claim.waiting) wake(failure);
  }

  private keep(id: string, keys: string, due: number): void {
    const check: OpenCheck = { keys, due: 0, place: -1, ring: () => this.close(id) };
    this.close(id);
    this.open.set(id, check);
    this.changes?.add(id);
    this.context.budgets.checks.add(weightOf(check));
    this.context.schedule.set(check, due);
  }

  private close(id: string): OpenCheck | undefined {
    const check = this.open.get(id);
    if (check === undefined) return undefined;
    this.open.delete(id);
    this.changes?.add(id);
    this.endClaim(id);
    this.context.budgets.checks.add(-weightOf(check));
    this.context.schedule.remove(check);
    return check;
  }
}
