import type { Socket } from 'node:net';
import type { Recipient } from '../../actors/mail/batch.js';
import type { Log } from '../../base/log.js';
import type { Outbox } from '../outbox.js';
import { addressesOf } from '../placement/addresses.js';
import { endpointOf } from '../placement/instance-url.js';
import type { Placement } from '../placement/placement.js';
import type { Undelivered } from '../undelivered.js';
import { InboundLink, type InboundOptions } from './inbound-link.js';
import { Link, type LinkOptions } from './link.js';

/** Refused links are logged at most this often: a peer with the wrong secret tries four times a second. */
const REFUSAL_LOG_MILLIS = 10_000;

export type ClusterOptions = Omit<LinkOptions, 'fingerprint' | 'workers'>;

export interface MemberStatus {
  url: string;
  self: boolean;
  reachable: boolean;
  /** Whether its list of instances is the same as ours; null while it is unreachable. */
  agrees: boolean | null;
  error?: string;
}

/** One I/O thread's view of the other instances: who owns what, a link to each, and the links they open to it. */
export class Cluster implements LinkOptions, InboundOptions {
  readonly self: string;
  readonly secret: string | undefined;
  readonly ca: LinkOptions['ca'];
  readonly maxWaiters: number;
  readonly undelivered: Undelivered;
  readonly log: Log;
  readonly workers: Recipient;
  placement: Placement;
  private readonly links = new Map<string, Link>();
  private readonly listeners: ((placement: Placement) => void)[] = [];
  private listening = false;
  private refusalLoggedAt = -Infinity;

  constructor(placement: Placement, workers: Recipient, options: ClusterOptions) {
    this.self = options.self;
    this.secret = options.secret;
    this.ca = options.ca;
    this.maxWaiters = options.maxWaiters;
    this.undelivered = options.undelivered;
    this.log = options.log;
    this.workers = workers;
    this.placement = placement;
    this.place(placement);
  }

  get fingerprint(): string {
    return this.placement.fingerprint;
  }

  /** Adopts a placement: links open to new members and close to those that left. */
  place(placement: Placement): void {
    this.placement = placement;
    for (const url of placement.members) {
      if (url === this.self || this.links.has(url)) continue;
      const link = new Link(url, this);
      this.links.set(url, link);
      if (this.listening) void link.expect();
    }
    for (const [url, link] of this.links) {
      if (placement.members.includes(url)) continue;
      this.links.delete(url);
      link.close();
    }
    for (const listener of this.listeners) listener(placement);
  }

  /** Calls back with each placement that is adopted from now on. */
  onPlace(listener: (placement: Placement) => void): void {
    this.listeners.push(listener);
  }

  /**
   * Dials every peer, once this instance listens. A peer that is dialled dials back, so when this resolves,
   * every peer that is up can forward here.
   */
  async open(): Promise<void> {
    this.listening = true;
    await Promise.all([...this.links.values()].map((link) => link.expect()));
  }

  /** The mailbox of the name's owner, unless that is this instance. */
  peerFor(name: string): Recipient | undefined {
    return this.links.get(this.placement.ownerOf(name))?.outbox;
  }

  /** Takes a connection that began with the peer preface. */
  accept(socket: Socket): void {
    new InboundLink(socket, this);
  }

  members(): MemberStatus[] {
    return this.placement.members.map((url) => {
      const link = this.links.get(url);
      if (link === undefined) return { url, self: true, reachable: true, agrees: true };
      const { reachable, fingerprint, error } = link;
      return {
        url,
        self: false,
        reachable,
        agrees: reachable ? fingerprint === this.fingerprint : null,
        error,
      };
    });
  }

  mailboxes(): Outbox[] {
    return [...this.links.values()].map(({ outbox }) => outbox);
  }

  close(): void {
    for (const link of this.links.values()) link.close();
  }

  async isMember(address: string): Promise<boolean> {
    const matches = this.placement.members.map(async (url) => {
      if (!(await addressesOf(endpointOf(url).host)).includes(address)) throw new Error('another address');
    });
    // The first match decides, so that one name that is slow to resolve holds up nobody else.
    return Promise.any(matches).then(
      () => true,
      () => false,
    );
  }

  admitted(from: string): void {
    void this.links.get(from)?.expect();
  }

  refused(address: string, reason: string): void {
    if (performance.now() - this.refusalLoggedAt < REFUSAL_LOG_MILLIS) return;
    this.refusalLoggedAt = performance.now();
    this.log.warn('Refused a peer link', { address, reason });
  }
}
