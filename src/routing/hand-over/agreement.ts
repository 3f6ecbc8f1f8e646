import type { View } from '../../base/owners.js';
import { type Placement, placementOf } from '../placement/placement.js';
import { type HeardPeer, heardAmong, type InForce, type Peer, type Status } from './status.js';

/** How long an instance waits for its peers to let it in and to reach it. It outlasts a cached DNS answer. */
const JOIN_MILLIS = 60_000;

export function fingerprintOf({ placement, away }: View): string {
  return [placementOf(placement).fingerprint, ...away.toSorted()].join(' ');
}

const supersedes = (one: InForce, other: InForce | null): boolean =>
  other === null || one.version > other.version || (one.version === other.version && one.since < other.since);

/**
 * Works out the view from what the peers say. Instances that hear the same come to the same view, with no leader.
 * Exactness does not rest on that: state moves only between two instances whose views are the same.
 */
export class Agreement {
  phase: Status['phase'] = 'joining';
  inForce: InForce | null = null;
  left: string[] = [];
  /** The members of the wanted placement that keep it from coming into force. */
  waitingFor: string[] = [];
  readonly self: string;
  /** The wall time after which it no longer waits to be let in. */
  joinBy = Infinity;
  private readonly standsIn: boolean;

  /** `standsIn`: whether a member that cannot be reached is away, as one that has stopped cleanly is. */
  constructor(self: string, standsIn: boolean) {
    this.self = self;
    this.standsIn = standsIn;
  }

  /** Undefined while a peer does not hand over. */
  update(wanted: Placement, peers: readonly Peer[], wall: number): View | undefined {
    const heard = heardAmong(peers);
    this.joinBy = Math.min(this.joinBy, wall + JOIN_MILLIS);
    const hasHeardAll = !peers.some(({ pending }) => pending);
    if (peers.some(({ status }) => status === null)) {
      if (this.phase === 'joining') this.phase = 'serving';
      this.inForce = null;
      this.waitingFor = [];
      this.left = [];
      return undefined;
    }
    for (const { url, status } of heard) {
      if (wanted.members.includes(url) && status.inForce && supersedes(status.inForce, this.inForce))
        this.inForce = status.inForce;
    }
    if (hasHeardAll) this.inForce ??= { placement: wanted.description, version: 1, since: wall };
    this.moveIfAllWant(wanted, heard, wall);
    const placement = this.inForce?.placement ?? wanted.description;
    const knowsAll = placement.members.every(
      (url) => url === this.self || peers.some((peer) => peer.url === url),
    );
    // A peer that refuses this instance may have its keys, and cannot say so.
    const isRefused = peers.some(({ refusesAddress }) => refusesAddress) && wall < this.joinBy;
    if (this.phase === 'joining' && hasHeardAll && knowsAll && !isRefused && this.mayServe(heard))
      this.phase = 'serving';
    this.left = placement.members.filter((url) => url !== this.self && this.hasLeft(url, heard));
    return { placement, away: this.awayAmong(placement.members, peers, heard) };
  }

  /** While stand-ins have its keys, an instance leaves them there until every peer can forward to it. */
  private mayServe(heard: readonly HeardPeer[]): boolean {
    return heard.every(({ status }) => status.reaches.includes(this.self)) || !isAwayFor(heard, this.self);
  }

  private moveIfAllWant(wanted: Placement, heard: readonly HeardPeer[], wall: number): void {
    const { inForce, self } = this;
    this.waitingFor = [];
    if (inForce === null || placementOf(inForce.placement).fingerprint === wanted.fingerprint) return;
    const newcomers = wanted.members.filter((url) => !inForce.placement.members.includes(url));
    const statusOf = (url: string): Status | undefined => heard.find((peer) => peer.url === url)?.status;
    const isReady = (url: string): boolean => {
      const status = statusOf(url);
      // All see the same in etcd, so a member that has died there need not hold up the rest until it is dropped.
      if (status === undefined) return wanted.description.kind === 'rendezvous' && !newcomers.includes(url);
      const isReached = heard.every(
        (peer) =>
          peer.url === url || peer.status.wants !== wanted.fingerprint || peer.status.reaches.includes(url),
      );
      return (
        status.wants === wanted.fingerprint &&
        ((isReached && status.phase !== 'joining') || !newcomers.includes(url))
      );
    };
    this.waitingFor = wanted.members.filter((url) => url !== self && !isReady(url));
    // A newcomer cannot tell when it is reached, and one on its way out may have stopped reading etcd.
    const decides =
      this.phase !== 'leaving' && !(newcomers.includes(self) && this.hasStayingMember(wanted, heard));
    if (this.waitingFor.length === 0 && decides)
      this.inForce = { placement: wanted.description, version: inForce.version + 1, since: wall };
  }

  /** Whether a member of both the old and the new placement is there to decide on the move. */
  private hasStayingMember(wanted: Placement, heard: readonly HeardPeer[]): boolean {
    const old = this.inForce?.placement.members ?? [];
    return heard.some(
      ({ url, status }) => status.phase !== 'leaving' && old.includes(url) && wanted.members.includes(url),
    );
  }

  private hasLeft(url: string, heard: readonly HeardPeer[]): boolean {
    const phase = heard.find((peer) => peer.url === url)?.status.phase;
    if (phase === 'serving' || phase === 'leaving') return phase === 'leaving';
    return this.left.includes(url) || heard.some(({ status }) => status.left.includes(url));
  }

  private awayAmong(
    members: readonly string[],
    peers: readonly Peer[],
    heard: readonly HeardPeer[],
  ): string[] {
    const isAway = (url: string): boolean => {
      if (url === this.self)
        return this.phase === 'leaving' || (this.phase === 'joining' && isAwayFor(heard, url));
      const peer = peers.find((each) => each.url === url);
      if (this.left.includes(url)) return true;
      if (peer === undefined || peer.pending) return isAwayFor(heard, url);
      return this.standsIn && peer.status?.phase !== 'serving';
    };
    const isGone = (url: string): boolean => url !== this.self && !heard.some((peer) => peer.url === url);
    // When nobody is left to take them, keys stay with those that are stopping.
    return (
      [members.filter(isAway), members.filter(isGone)].find(({ length }) => length < members.length) ?? []
    );
  }
}

function isAwayFor(heard: readonly HeardPeer[], url: string): boolean {
  return heard.some(({ status }) => status.away.includes(url));
}
