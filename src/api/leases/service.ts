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

export interface ResourceRequest {
  readonly resource: string;
  readonly bands: readonly Band[];
  readonly has: Claim | undefined;
}

/** See `Ask` for what it means to confirm. A `server` confirms whenever it says what it has. */
export type Asker = 'client' | 'confirming client' | 'server';

/** What became of one request, by the resource id as it was sent. */
export type Result =
  | { readonly resource: string; readonly granted: Granted; readonly failure?: undefined }
  | { readonly resource: string; readonly granted?: undefined; readonly failure: Failure };

export const resourceId = (text: string): string => checkedKey(text, 'A resource id');

/** Whether a retry may succeed, at another instance or a little later. */
export const isTransient = ({ kind }: Failure): boolean => kind === 'owner_down' || kind === 'unavailable';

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

function checkedRequest({ resource, bands, has }: ResourceRequest): ResourceRequest {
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

/** The ids that stand in a list more than once. */
function repeatedIn(requests: readonly ResourceRequest[]): Set<string> {
  const seen = new Set<string>();
  const ids = requests.map(({ resource }) => resource.trim());
  return new Set(ids.filter((id) => seen.has(id) || !seen.add(id)));
}

const namedTwice = (resource: string): Failure =>
  invalidArgument(`The resource ${quote(resource)} is named twice; name it once.`);

/**
 * The leases among the results. Once one lease is decided its client must hear of it, as it may be a cut, so a
 * resource that fails beside it is only left out. With no lease at all, it is undefined if a retry may do better,
 * and otherwise the first failure is thrown.
 */
export function leasesIn(results: readonly Result[]): { resource: string; granted: Granted }[] | undefined {
  const leases = results.filter((result) => result.granted !== undefined);
  const failures = results.flatMap(({ failure }) => failure ?? []);
  if (leases.length > 0 || failures.length === 0) return leases;
  if (failures.some(isTransient)) return undefined;
  throw failures[0];
}

/** Gets and releases leases, for gRPC and JSON alike. */
export class LeaseService {
  private readonly router: Router;
  private readonly isKnown: (resource: string) => boolean;

  constructor(router: Router, isKnown: (resource: string) => boolean) {
    this.router = router;
    this.isKnown = isKnown;
  }

  /** Each request is decided by itself. It throws only for a fault in the call as a whole. */
  get(asker: Asker, id: string, requests: readonly ResourceRequest[]): Promise<Result[]> {
    const server = asker === 'server';
    const client = checkedKey(id, server ? 'server_id' : 'client_id');
    requireFew(requests);
    const repeated = repeatedIn(requests);
    const decide = async (request: ResourceRequest): Promise<Granted> => {
      const { resource, bands, has } = checkedRequest(request);
      if (repeated.has(resource)) throw namedTwice(resource);
      const confirms = server ? has !== undefined : asker === 'confirming client';
      return this.router.call('getLease', resource, { client, bands, has, confirms, server });
    };
    return Promise.all(
      requests.map((request) =>
        decide(request).then(
          (granted) => ({ resource: request.resource, granted }),
          (error) => ({ resource: request.resource, failure: Failure.from(error) }),
        ),
      ),
    );
  }

  /** Throws for the first request that can never be granted as it stands. */
  requireSound(requests: readonly ResourceRequest[]): void {
    requireFew(requests);
    const checked = requests.map(checkedRequest);
    for (const resource of repeatedIn(checked)) throw namedTwice(resource);
    if (checked.length === 1) return;
    for (const { resource } of checked) if (!this.isKnown(resource)) throw noTemplate(resource);
  }

  /** Returns false if an owner could not be had. A bad id is thrown for only once the others are released. */
  async release(id: string, given: readonly string[]): Promise<boolean> {
    const client = checkedKey(id, 'client_id');
    // Doorman's client pads the list with empty ids when it closes.
    const named: string[] = [];
    for (const resource of given)
      if (resource.trim() !== '' && named.push(resource) > MAX_RESOURCES_IN_CALL) break;
    requireFew(named);
    const results = await Promise.allSettled(
      named.map(async (resource) => this.router.call('releaseLease', resourceId(resource), { client })),
    );
    const failures = results.flatMap((one) => (one.status === 'rejected' ? Failure.from(one.reason) : []));
    for (const failure of failures) if (!isTransient(failure)) throw failure;
    return failures.length === 0;
  }
}
