import type { Granted } from '../../actors/resources/calls.js';
import { Failure, invalidArgument, quote } from '../../base/failure.js';
import { checkedKey } from '../../base/text.js';
import { noTemplate } from '../../config/template-book.js';
import { MAX_AMOUNT } from '../../leases/algorithm.js';
import type { Band } from '../../leases/demand.js';
import { type Claim, MAX_PRIORITIES } from '../../leases/lease-book.js';
import type { Router } from '../../routing/router.js';

const MAX_RESOURCES_IN_CALL = 1000;
const MAX_SUBCLIENTS = 1e9;
/** A server whose clients have all gone. */
const NO_WANTS: readonly Band[] = [{ priority: 0, clients: 1, wants: 0 }];

export interface Wish {
  readonly resource: string;
  readonly bands: readonly Band[];
  readonly has: Claim | undefined;
}

/** A `server` always confirms; see `Ask`. */
export type Asker = 'client' | 'confirming client' | 'server';

export const resourceId = (text: string): string => checkedKey(text, 'A resource id');

/** Whether another instance, or this one a little later, may do better. */
function isPassing(error: unknown): boolean {
  return error instanceof Failure && (error.kind === 'owner_down' || error.kind === 'unavailable');
}

function checkedBand({ priority, clients, wants }: Band): Band {
  if (!(wants >= 0 && wants < Infinity))
    throw invalidArgument(`wants must be a finite number, 0 or more, not ${wants}.`);
  if (!(clients >= 1 && clients <= MAX_SUBCLIENTS))
    throw invalidArgument(`num_clients must be from 1 to ${MAX_SUBCLIENTS}, not ${clients}.`);
  return {
    priority: Math.max(Number.MIN_SAFE_INTEGER, Math.min(priority, Number.MAX_SAFE_INTEGER)),
    clients,
    wants: Math.min(wants, MAX_AMOUNT),
  };
}

function checkedWish({ resource, bands, has }: Wish): Wish {
  if (bands.length > MAX_PRIORITIES)
    throw invalidArgument(`A resource has more than ${MAX_PRIORITIES} priority bands; merge some.`);
  return {
    resource: resourceId(resource),
    bands: bands.length === 0 ? NO_WANTS : bands.map(checkedBand),
    has: has && { expiry: has.expiry, capacity: has.capacity > 0 ? Math.min(has.capacity, MAX_AMOUNT) : 0 },
  };
}

function requireFew(resources: readonly unknown[]): void {
  if (resources.length > MAX_RESOURCES_IN_CALL)
    throw invalidArgument(`The call names more than ${MAX_RESOURCES_IN_CALL} resources; send it in parts.`);
}

/** Gets and releases leases, for gRPC and JSON alike. */
export class LeaseService {
  private readonly router: Router;
  private readonly isKnown: (resource: string) => boolean;

  constructor(router: Router, isKnown: (resource: string) => boolean) {
    this.router = router;
    this.isKnown = isKnown;
  }

  /**
   * The leases, by the resource ids as they were sent; undefined if no owner could be had. Once one lease is
   * decided its client must hear of it, as it may be a cut, so a resource that then fails is only left out.
   */
  async get(
    asker: Asker,
    id: string,
    given: readonly Wish[],
  ): Promise<{ resource: string; granted: Granted }[] | undefined> {
    const server = asker === 'server';
    const client = checkedKey(id, server ? 'server_id' : 'client_id');
    requireFew(given);
    const wishes = given.map(checkedWish);
    if (wishes.length > 1) this.requireSound(wishes);
    const results = await Promise.allSettled(
      wishes.map(({ resource, bands, has }) =>
        this.router.call('getLease', resource, { client, bands, has, confirms: asker !== 'client', server }),
      ),
    );
    const leases = results.flatMap((result, index) =>
      result.status === 'fulfilled' ? { resource: given[index].resource, granted: result.value } : [],
    );
    return leases.length > 0 || allDone(results) ? leases : undefined;
  }

  /** Returns false if an owner could not be had. */
  async release(id: string, given: readonly string[]): Promise<boolean> {
    const client = checkedKey(id, 'client_id');
    // Doorman's client pads the list with empty ids when it closes.
    const named = given.filter((resource) => resource.trim() !== '');
    requireFew(named);
    const calls = named
      .map(resourceId)
      .map((resource) => this.router.call('releaseLease', resource, { client }));
    return allDone(await Promise.allSettled(calls));
  }

  private requireSound(wishes: readonly Wish[]): void {
    const seen = new Set<string>();
    for (const { resource } of wishes) {
      if (seen.has(resource))
        throw invalidArgument(`The resource ${quote(resource)} is named twice; name it once.`);
      if (!this.isKnown(resource)) throw noTemplate(resource);
      seen.add(resource);
    }
  }
}

/** Throws the first failure that a retry would not mend. */
function allDone(results: readonly PromiseSettledResult<unknown>[]): boolean {
  const errors = results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []));
  for (const error of errors) if (!isPassing(error)) throw error;
  return errors.length === 0;
}
