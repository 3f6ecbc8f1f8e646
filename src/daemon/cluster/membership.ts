import { isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import { invalidArgument } from '../../base/failure.js';
import type { Log } from '../../base/log.js';
import { areSurelyOne, findSelf, membersLeadingHere } from '../../routing/placement/find-self.js';
import { hashMod } from '../../routing/placement/hash-mod.js';
import { instanceUrl } from '../../routing/placement/instance-url.js';
import { type Placement, placementOf } from '../../routing/placement/placement.js';
import type { Settings } from '../settings.js';

/** Who this instance is, and who the others are. */
export interface Membership {
  readonly self: string;
  readonly placement: Placement;
}

/** Warns of a list that names this instance more than once. If it names no other, this is a single instance. */
export async function withSelfListedOnce(settings: Settings, log: Log): Promise<Settings> {
  const { instanceUrls, selfUrl, host, port } = settings;
  const whereabouts = { selfUrl, hostname: hostname(), host, port };
  const own = await membersLeadingHere([...new Set(instanceUrls)], whereabouts);
  if (own.length < 2) return settings;
  const alone = own.length === instanceUrls.length && areSurelyOne(own);
  log.warn('--instance-urls names this instance more than once; list each instance once', {
    urls: own.join(),
    effect: alone
      ? 'It runs as a single instance'
      : 'It forwards some keys to itself, and cannot grant leases on some resources',
  });
  return alone ? { ...settings, instanceUrls: [await findSelf(instanceUrls, whereabouts)] } : settings;
}

async function listed({
  instanceUrls,
  selfUrl,
  host,
  port,
  keyHash,
}: Settings): Promise<Membership | undefined> {
  if (instanceUrls.length === 0) return undefined;
  const self = await findSelf(instanceUrls, { selfUrl, hostname: hostname(), host, port });
  return instanceUrls.length === 1 ? undefined : { self, placement: hashMod(instanceUrls, keyHash) };
}

function ownUrl({ host, port, tlsCertFile }: Settings): string {
  if (port === 0) throw invalidArgument('With --etcd-endpoints, the others must know the port; set --port.');
  const name = host === undefined || /^(0\.0\.0\.0|::)$/.test(host) ? hostname() : host;
  return instanceUrl(`${tlsCertFile ? 'https' : 'http'}://${isIPv6(name) ? `[${name}]` : name}:${port}`);
}

/** It knows only itself until it has registered. */
function throughEtcd(settings: Settings): Membership {
  if (settings.instanceUrls.length > 0)
    throw invalidArgument('--etcd-endpoints and --instance-urls both name the members; give only one.');
  const self = settings.selfUrl ?? ownUrl(settings);
  return { self, placement: placementOf({ kind: 'rendezvous', members: [self] }) };
}

/** Undefined for a single instance. */
export async function findMembership(settings: Settings): Promise<Membership | undefined> {
  const membership = settings.etcdEndpoints.length > 0 ? throughEtcd(settings) : await listed(settings);
  if (membership && settings.authEnabled && settings.clusterSecret === undefined)
    throw invalidArgument('With auth on, a cluster needs a secret for its peer links; set CLUSTER_SECRET.');
  return membership;
}
