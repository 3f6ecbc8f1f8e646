import { isShared, type Kind } from './algorithm.js';
import { type Band, Demand, type Stake } from './demand.js';
import { type Entry, SumTree } from './sum-tree.js';

/** Each priority in use adds a step to every decision. */
export const MAX_PRIORITIES = 64;
/** A grant that falls short by less than this part of the capacity is short by rounding alone. */
const ROUNDING = 1e-9;

/** A lease as its holder knows it. */
export interface Claim {
  readonly capacity: number;
  /** In epoch seconds; 0 if it is not stated. */
  readonly expiry: number;
}

export interface Ask {
  readonly client: string;
  /** At least one. */
  readonly bands: readonly Band[];
  readonly has?: Claim;
  /** What it `has` stays reserved, whatever it is granted, until a later ask says that it has less. */
  readonly confirms: boolean;
}

/** What holds for the resource at the moment of an ask. */
export interface Conditions {
  readonly kind: Kind;
  readonly capacity: number;
  readonly learning: boolean;
  /** The wall clock, in milliseconds. */
  readonly wall: number;
  /** The end of the new lease as the client is told it, in epoch seconds. */
  readonly expiry: number;
  /** The end of the new lease on the monotonic clock, which is no sooner. */
  readonly ends: number;
}

interface Allotment {
  readonly capacity: number;
  /** It is less than the client is entitled to, as others have yet to give way. */
  readonly short: boolean;
}

interface Account {
  readonly bands: readonly Band[];
  stakes: Stake[];
  /** Keyed by its end. Its amount is the most that the client may be using. */
  readonly holding: Entry<string>;
  readonly expiry: number;
  /** The `expiry` of its latest ask that was not outdated. */
  readonly confirmedExpiry: number;
}

export const wantsOf = (bands: readonly Band[]): number => bands.reduce((sum, { wants }) => sum + wants, 0);
const clientsOf = (bands: readonly Band[]): number => bands.reduce((sum, { clients }) => sum + clients, 0);

/** What a claim is worth at a time. */
export function claimed(has: Claim | undefined, wall: number): number {
  return has !== undefined && (has.expiry === 0 || has.expiry * 1000 > wall) ? has.capacity : 0;
}

/**
 * An ask that names an earlier lease than the last may have been overtaken, so it confirms nothing. So may one that
 * names no lease, for a lease's length: a client that never names one must not keep its largest share for good.
 */
function isOutdated(has: Claim | undefined, account: Account, wall: number): boolean {
  if (has === undefined) return wall < account.confirmedExpiry * 1000;
  return has.expiry !== 0 && has.expiry < account.expiry;
}

/** Drops the last bits of a part of `whole`, so that such parts add up exactly in any order. */
function roundedDown(part: number, whole: number): number {
  const step = 2 ** (Math.floor(Math.log2(whole)) - 46);
  return step > 0 ? Math.floor(part / step) * step : 0;
}

/** The leases of one resource. Under a sharing kind, no grant takes what is held above the capacity. */
export class LeaseBook {
  /** The bands of all its leases, as a measure of its memory. */
  size = 0;
  private readonly accounts = new Map<string, Account>();
  private readonly holdings = new SumTree<string>();
  private demand = new Demand();
  private prioritised = false;

  get has(): number {
    return this.holdings.amount;
  }

  get wants(): number {
    return this.demand.wants;
  }

  /** With a server counted as the clients it has. */
  get clients(): number {
    return this.holdings.weight;
  }

  /** When the next lease ends, on the monotonic clock. */
  get nextEnd(): number | undefined {
    return this.holdings.first()?.key;
  }

  bands(): Band[] {
    return this.demand.bands();
  }

  /** Undefined for a client with no lease. */
  heldBy(client: string): number | undefined {
    return this.accounts.get(client)?.holding.amount;
  }

  *leases(): Generator<Claim & { client: string; wants: number }> {
    for (const [client, { holding, bands, expiry }] of this.accounts)
      yield { client, capacity: holding.amount, wants: wantsOf(bands), expiry };
  }

  prioritise(prioritised: boolean): void {
    if (prioritised === this.prioritised) return;
    this.prioritised = prioritised;
    this.demand = new Demand();
    for (const account of this.accounts.values()) account.stakes = this.stake(account.bands);
  }

  hasRoomFor(bands: readonly Band[]): boolean {
    return !this.prioritised || this.demand.prioritiesWith(bands) <= MAX_PRIORITIES;
  }

  grant(ask: Ask, conditions: Conditions): Allotment {
    const { client, bands } = ask;
    const { kind, capacity, learning } = conditions;
    const before = this.accounts.get(client);
    if (before !== undefined) this.withdraw(before);
    const stakes = this.stake(bands);
    const wants = wantsOf(bands);
    const shared = isShared(kind);
    const free = shared ? Math.max(0, capacity - this.has) : kind === 'STATIC' ? capacity : Infinity;
    const claim = claimed(ask.has, conditions.wall);

    let due = wants;
    if (learning) due = Math.min(claim, wants);
    else if (shared) due = stakes.reduce((sum, stake) => sum + this.demand.shareOf(stake, kind, capacity), 0);
    let granted = Math.min(due, free, wants);
    if (shared && granted < (learning ? due : wants)) granted = roundedDown(granted, capacity);

    let held = granted;
    const outdated = before !== undefined && isOutdated(ask.has, before, conditions.wall);
    if (ask.confirms) {
      const known = before?.holding.amount ?? 0;
      held = Math.max(
        granted,
        outdated ? known : Math.min(claim, known),
        learning ? Math.min(claim, free) : 0,
      );
    }
    const ends = Math.max(conditions.ends, before?.holding.key ?? 0);
    const holding = this.holdings.add(ends, held, clientsOf(bands), client);
    const confirmedExpiry = outdated ? before.confirmedExpiry : conditions.expiry;
    this.accounts.set(client, { bands, stakes, holding, expiry: conditions.expiry, confirmedExpiry });
    this.size += bands.length;
    return { capacity: granted, short: shared && due - granted > capacity * ROUNDING };
  }

  release(client: string): void {
    const account = this.accounts.get(client);
    if (account === undefined) return;
    this.accounts.delete(client);
    this.withdraw(account);
  }

  /** Takes a lease out of the sums. A refresh keeps its entry in `accounts`, as a `Map` is slow to delete from. */
  private withdraw(account: Account): void {
    this.holdings.remove(account.holding);
    for (const stake of account.stakes) this.demand.remove(stake);
    this.size -= account.bands.length;
  }

  /** Ends up to `most` of the leases that have run out. */
  expire(now: number, most: number): void {
    for (let count = 0; count < most; count++) {
      const first = this.holdings.first();
      if (first === undefined || first.key > now) return;
      this.release(first.value);
    }
  }

  private stake(bands: readonly Band[]): Stake[] {
    const counted = this.prioritised
      ? bands
      : [{ priority: 0, clients: clientsOf(bands), wants: wantsOf(bands) }];
    return counted.map((band) => this.demand.add(band));
  }
}
