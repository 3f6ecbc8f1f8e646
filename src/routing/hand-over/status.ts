import { z } from 'zod';
import { instanceUrl } from '../placement/instance-url.js';

const urls = z.array(z.string().transform(instanceUrl)).readonly();
const members = urls.refine((list) => list.length > 0);

const statusSchema = z.object({
  /** An instance is joining until all can reach it, and leaving from the signal to stop. */
  phase: z.enum(['joining', 'serving', 'leaving']),
  /** The fingerprint of the placement that its own list, or etcd, gives. */
  wants: z.string(),
  /** The placement that keys follow. The higher version wins, and of two that are level, the older. */
  inForce: z
    .object({
      placement: z.discriminatedUnion('kind', [
        z.object({ kind: z.literal('hash-mod'), members, keyHash: z.enum(['xxh32', 'fnv1a']) }),
        z.object({ kind: z.literal('rendezvous'), members }),
      ]),
      version: z.int(),
      since: z.number(),
    })
    .nullable(),
  /** The fingerprint of its view. Null while a member that cannot hand over keeps it from having one. */
  view: z.string().nullable(),
  /** Its workers give state only to those who name this. */
  epoch: z.string(),
  away: urls,
  /** The members that it knows to have stopped cleanly. */
  left: urls,
  /** The peers that it has a link to. */
  reaches: urls,
  /** The peers from which it has yet to receive all that it holds. */
  awaits: urls,
  workers: z.int().min(1).max(4096),
});

/** What an instance tells every peer that has a link to it, whenever any of it changes. */
export type Status = z.infer<typeof statusSchema>;
export type InForce = NonNullable<Status['inForce']>;

export function parseStatus(value: unknown): Status {
  const { data } = statusSchema.safeParse(value);
  if (data === undefined) throw new Error('its status is malformed');
  return data;
}

/** Another instance, as the main thread's link to it shows it. */
export interface Peer {
  readonly url: string;
  /** Null for one that does not hand over, even while it is down; otherwise unset while it cannot be reached. */
  readonly status: Status | null | undefined;
  /** It is not known yet whether it can be reached. */
  readonly pending: boolean;
  /** It runs, but neither its list nor DNS has this instance's address yet. */
  readonly refusesAddress: boolean;
}

export type HeardPeer = Peer & { readonly status: Status };

export const heardAmong = (peers: readonly Peer[]): HeardPeer[] =>
  peers.filter((peer): peer is HeardPeer => Boolean(peer.status));

/** For how long views may differ before each side goes by its own. It outlasts the silence that marks a peer down. */
export const PATIENCE_MILLIS = 3000;
