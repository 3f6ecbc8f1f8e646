import { z } from 'zod';
import { instanceUrl } from '../../routing/placement/instance-url.js';
import type { EtcdEntry } from './etcd.js';

const valueSchema = z.object({ url: z.string().transform(instanceUrl), seen: z.number() });

/** One run of an instance, as it stands in etcd. */
export interface Registration {
  readonly lease: string;
  readonly url: string;
  /** The revision at which it registered. */
  readonly joined: number;
  /** It has stopped granting whatever belongs to those that joined up to this revision. */
  readonly seen: number;
}

/** Leaves out whatever else is kept under the prefix, such as a cluster with a longer one. */
export function registrationsIn(entries: readonly EtcdEntry[], prefix: string): Registration[] {
  return entries.flatMap(({ key, value, lease, createRevision }) => {
    if (key.toString() !== prefix + lease) return [];
    try {
      return { ...valueSchema.parse(JSON.parse(value.toString())), lease, joined: createRevision };
    } catch {
      return [];
    }
  });
}

/**
 * Those that may still be granting what belongs to `own`. Two members that know of each other never claim the same
 * name, and the later knows of the earlier, so it is enough to wait until every earlier one has seen the later.
 */
export function awaitedBy(own: Registration, all: readonly Registration[]): Registration[] {
  return all.filter(({ url, joined, seen }) => joined < own.joined && (seen < own.joined || url === own.url));
}
