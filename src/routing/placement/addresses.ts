import { lookup } from 'node:dns/promises';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { isLoopback } from '../../base/address.js';

const PATIENCE_MILLIS = 1500;

/** A lookup holds one of Node's few pool threads until it ends, so each name has at most one going. */
const lookups = new Map<string, Promise<string[]>>();

/** The addresses that a host has now; none if it does not resolve in time. */
export function addressesOf(host: string): Promise<string[]> {
  let found = lookups.get(host);
  if (found === undefined) {
    found = lookup(host, { all: true })
      .then((answers) => answers.map(({ address }) => address))
      .catch(() => [])
      .finally(() => lookups.delete(host));
    lookups.set(host, found);
  }
  return Promise.race([found, sleep(PATIENCE_MILLIS, [], { ref: false })]);
}

export function isLocalAddress(address: string): boolean {
  const interfaces = Object.values(networkInterfaces()).flat();
  return isLoopback(address) || interfaces.some((entry) => entry?.address === address);
}
