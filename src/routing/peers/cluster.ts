import type { Socket } from 'node:net';
import type { Recipient } from '../../actors/mail/batch.js';
import type { Log } from '../../base/log.js';
import { holdersBy, membersPresent, type OwnerOf, ownersBy, type View } from '../../base/owners.js';
import type { Peer, Status } from '../hand-over/status.js';
import type { Outbox } from '../outbox.js';
import { addressesOf } from '../placement/addresses.js';
import { endpointOf } from '../placement/instance-url.js';
import type { Placement } from '../placement/placement.js';
import { insisting, type Target } from '../target.js';
import type { Undelivered } from '../undelivered.js';
import { InboundLink, type InboundOptions } from './inbound-link.js';
import { Link, type LinkOptions } from './link.js';

/** Refused links are logged at most this often: a peer with the wrong secret tries four times a second. */
const REFUSAL_LOG_MILLIS = 10_000;

export type ClusterOptions = Omit<LinkOptions, 'fingerprint' | 'workers' | 'linkChanged'>;

/** What hand-over, on the main thread, tells every front. Plain data. */
export interface Routes {
  /** Unset while a peer does not hand over. */
  readonly view: View | undefined;
  /** Instances to keep links to, beside the members. */
  readonly known: readonly string[];
  /** Peers whose views have differed for so long that they are told to decide what they are sent. */
  readonly givenUp: readonly string[];
  readonly status: Status;
}

export interface MemberStatus {
  url: string;
  self: boolean;
  reachable: boolean;
  /** Whether its list of instances is the same as ours; null while it is unreachable. */
  agrees: boolean | null;
  /** Set if it is unreachable because it has stopped cleanly. */
  stopped?: true;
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
  readonly handsOver: boolean;
  /** What this instance's own list, or etcd, gives. Leases follow it at once, and keys when hand-over has moved them. */
  placement: Placement;
  routes: Routes | undefined;
  /** The owner of a key. */
  ownerOf: OwnerOf;
  /** Who decides a key: its owner, or a stand-in. */
  holderOf: OwnerOf;
  private readonly links = new Map<string, Link>();
  private readonly inbound = new Set<InboundLink>();
  private known: readonly string[] = [];
  private targets = new Map<string, Target>();
  private readonly routeListeners: ((routes: Routes) => void)[] = [];
  private peerListener: (() => void) | undefined;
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
    this.handsOver = options.handsOver;
    this.placement = placement;
    this.ownerOf = placement.ownerOf;
    this.holderOf = placement.ownerOf;
    this.place(placement);
  }

  get fingerprint(): string {
    return this.placement.fingerprint;
  }

  /** Adopts a placement: links open to new members and close to those that left. */
  place(placement: Placement): void {
    this.placement = placement;
    this.linkTo(this.known);
    this.updateTargets();
    for (const listener of this.listeners) listener(placement);
  }

  /** Keeps links to these as well as to the members. */
  linkTo(known: readonly string[]): void {
    this.known = known;
    const urls = [...this.placement.members, ...known];
    for (const url of urls) {
      if (url === this.self || this.links.has(url)) continue;
      const link = new Link(url, this);
      this.links.set(url, link);
      if (this.listening) void link.expect();
      this.linkChanged();
    }
    for (const [url, link] of this.links) {
      if (urls.includes(url)) continue;
      this.links.delete(url);
      link.close();
    }
  }

  follow(routes: Routes): void {
    if (JSON.stringify(routes) === JSON.stringify(this.routes)) return;
    this.routes = routes;
    this.linkTo(routes.known);
    this.updateTargets();
    // This front's links may be a moment behind the main thread's.
    if (this.listening) for (const url of routes.status.reaches) void this.links.get(url)?.expect();
    for (const listener of this.routeListeners) listener(routes);
    for (const link of this.inbound) link.announce(routes.status);
  }

  onRoutes(listener: (routes: Routes) => void): void {
    this.routeListeners.push(listener);
  }

  /** Calls back whenever `peers` may have changed. */
  onPeers(listener: () => void): void {
    this.peerListener = listener;
  }

  peers(): Peer[] {
    return [...this.links.values()];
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

  targetFor(name: string): Target {
    return this.targets.get(this.holderOf(name)) as Target;
  }

  /** An instance that is told to decide whether or not it holds the name. */
  insistOn(url: string): Target {
    const link = this.links.get(url);
    const mailbox = link?.outbox ?? this.workers;
    const isFenced = this.handsOver && (link?.handsOver ?? true);
    return { url, mailbox: isFenced ? insisting(mailbox) : mailbox };
  }

  /** The stand-in for a name among the members that this front reaches. */
  standInFor(name: string): string {
    const view = this.routes?.view;
    const all = view === undefined ? this.placement.members : membersPresent(view);
    const members = all.filter((url) => this.links.get(url)?.reachable ?? true);
    return members.length === 0 ? this.self : ownersBy({ kind: 'rendezvous', members })(name);
  }

  /** When this front lost its link to an instance, by `performance.now`; infinite if it has one, or may yet. */
  lostAt(url: string): number {
    const link = this.links.get(url);
    return link === undefined || link.reachable || link.pending ? Infinity : link.lostAt;
  }

  /** Undefined for this instance. */
  mailboxOf(url: string): Outbox | undefined {
    return this.links.get(url)?.outbox;
  }

  /** Takes a connection that began with the peer preface. */
  accept(socket: Socket): void {
    new InboundLink(socket, this);
  }

  /** Whether a member has stopped cleanly, and so has handed its keys and overrides to the others. */
  hasStopped(url: string): boolean {
    return !this.links.get(url)?.reachable && (this.routes?.status.left.includes(url) ?? false);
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
        stopped: this.hasStopped(url) || undefined,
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
    const matches = [...this.placement.members, ...this.known].map(async (url) => {
      if (!(await addressesOf(endpointOf(url).host)).includes(address)) throw new Error('another address');
    });
    // The first match decides, so that one name that is slow to resolve holds up nobody else.
    return Promise.any(matches).then(
      () => true,
      () => false,
    );
  }

  workersFor(handsOver: boolean): Recipient {
    if (handsOver || !this.handsOver) return this.workers;
    // It would not know what to do with `moved`.
    const insistent = insisting(this.workers);
    const choose = (): Recipient => (this.routes?.view === undefined ? this.workers : insistent);
    return { take: (...take) => choose().take(...take), call: (...call) => choose().call(...call) };
  }

  linkChanged(): void {
    this.peerListener?.();
  }

  closed(link: InboundLink): void {
    this.inbound.delete(link);
  }

  admitted(from: string, link: InboundLink): void {
    this.inbound.add(link);
    if (this.routes !== undefined) link.announce(this.routes.status);
    void this.links.get(from)?.expect();
  }

  refused(address: string, reason: string): void {
    if (performance.now() - this.refusalLoggedAt < REFUSAL_LOG_MILLIS) return;
    this.refusalLoggedAt = performance.now();
    this.log.warn('Refused a peer link', { address, reason });
  }

  private updateTargets(): void {
    const view = this.routes?.view ?? { placement: this.placement.description, away: [] };
    this.ownerOf = ownersBy(view.placement);
    this.holderOf = holdersBy(view);
    const targetAt = (url: string): Target =>
      this.routes?.givenUp.includes(url)
        ? this.insistOn(url)
        : { url, mailbox: this.mailboxOf(url) ?? this.workers };
    this.targets = new Map(view.placement.members.map((url) => [url, targetAt(url)]));
  }
}
