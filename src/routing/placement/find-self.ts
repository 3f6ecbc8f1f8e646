import { isIP } from 'node:net';
import { invalidArgument } from '../../base/failure.js';
import { addressesOf, isLocalAddress } from './addresses.js';
import { endpointOf } from './instance-url.js';

export interface Whereabouts {
  readonly selfUrl: string | undefined;
  readonly hostname: string;
  /** The address it listens on, if not all. */
  readonly host: string | undefined;
  readonly port: number;
}

/** The members whose address and port lead to this process. */
export async function membersLeadingHere(
  members: readonly string[],
  { host, port }: Whereabouts,
): Promise<string[]> {
  const onPort = members.filter((member) => endpointOf(member).port === port);
  const bound = host === undefined || /^(0\.0\.0\.0|::)$/.test(host) ? undefined : await addressesOf(host);
  const isOwn = (address: string): boolean => bound?.includes(address) ?? isLocalAddress(address);
  const addresses = await Promise.all(onPort.map((member) => addressesOf(endpointOf(member).host)));
  return onPort.filter((_, index) => addresses[index].some(isOwn));
}

/**
 * Whether members that all lead here will go on doing so. Two names from DNS may not: one can be a stale record of
 * another instance that had this address.
 */
export function areSurelyOne(members: readonly string[]): boolean {
  const names = members.map((member) => endpointOf(member).host);
  return names.length > 0 && names.filter((name) => name !== 'localhost' && !isIP(name)).length <= 1;
}

/** Which of the members this instance is: by `selfUrl`, else by host name, else by a local address. */
export async function findSelf(members: readonly string[], whereabouts: Whereabouts): Promise<string> {
  const { selfUrl, hostname, port } = whereabouts;
  const repeated = members.find((member, index) => members.indexOf(member) !== index);
  if (repeated) throw invalidArgument(`--instance-urls lists ${repeated} twice; list each instance once.`);
  if (selfUrl !== undefined) {
    if (members.includes(selfUrl)) return selfUrl;
    throw invalidArgument(`--self-url ${selfUrl} is not in --instance-urls; spell it as the list does.`);
  }
  if (members.length === 1) return members[0];

  const onPort = members.filter((member) => endpointOf(member).port === port);
  const label = (name: string): string => (isIP(name) ? name : name.toLowerCase().split('.')[0]);
  let matches = onPort.filter((member) => endpointOf(member).host === hostname.toLowerCase());
  if (matches.length === 0)
    matches = onPort.filter((member) => label(endpointOf(member).host) === label(hostname));
  if (matches.length === 0) {
    matches = await membersLeadingHere(members, whereabouts);
    if (areSurelyOne(matches)) return matches[0];
  }
  if (matches.length === 1) return matches[0];
  const found = matches.length === 0 ? 'None' : 'More than one';
  throw invalidArgument(
    `${found} of --instance-urls is this instance (host ${hostname}, port ${port}); name it with --self-url.`,
  );
}
