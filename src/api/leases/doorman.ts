import type { Granted } from '../../actors/resources/calls.js';
import { wantsOf } from '../../leases/lease-book.js';
import type { Caller } from '../access.js';
import type { ResourceRequest, Result } from './service.js';

// What Doorman's own Go programs need beyond its schema.

const PROBE_LEASE_SECONDS = 20;

/** An idle adaptive limiter works out its wants as 0 ÷ 0. */
export const nanAsZero = (wants: number): number => (Number.isNaN(wants) ? 0 : wants);

/**
 * Doorman's Go client and server hide a call's error and repeat that same call for ever, so they never get to ask
 * for another resource. They must be answered, if only with no lease.
 */
export const repeatsFailedCalls = (caller: Caller): boolean =>
  /\bgrpc-go\//.test(caller.header('user-agent') ?? '');

/** A server with no clients yet asks for none of `*`, to see that its parent is up. That needs no template. */
export function withProbeAnswered(result: Result, { resource, bands }: ResourceRequest): Result {
  if (resource !== '*' || wantsOf(bands) !== 0 || result.failure?.kind !== 'not_found') return result;
  const granted: Granted = {
    capacity: 0,
    expiry: Math.floor(Date.now() / 1000) + PROBE_LEASE_SECONDS,
    refresh: 1,
    algorithm: { kind: 'FAIR_SHARE', lease_length: PROBE_LEASE_SECONDS, refresh_interval: 1, parameters: [] },
  };
  return { resource, granted };
}

/** The `host:port` at which the caller reached this instance. Old Go clients leave the port out of their calls. */
export function addressCalled(caller: Caller, port: number): string | undefined {
  const host = caller.header('host');
  if (!host) return undefined;
  return /:\d+$/.test(host) ? host : `${host}:${port}`;
}
