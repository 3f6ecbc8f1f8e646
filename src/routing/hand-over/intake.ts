import { setTimeout as sleep } from 'node:timers/promises';
import type { Given, Parcels, Receiver } from '../../actors/hand-over/calls.js';
import type { Recipient } from '../../actors/mail/batch.js';
import { workerOf } from '../../base/owners.js';
import { nameFor, type Workers } from '../workers.js';
import { type HeardPeer, heardAmong, type Peer } from './status.js';

/** After a peer could not give, it is asked again this much later. */
const RETRY_MILLIS = 20;

export interface IntakeOptions {
  readonly self: string;
  readonly workers: Workers;
  mailboxOf(url: string): Recipient | undefined;
  /** Called when a peer has given all, or has failed to. */
  progressed(): void;
  received(keys: number): void;
}

/**
 * Fetches from the peers the state of the names that this instance holds under one view: all of it page by page,
 * and ahead of that, the names that requests are waiting for. Both come over the same link, in order, so a peer
 * that answers "nothing here" has either never had the name or has sent it in a page that is already with a worker.
 */
export class Intake {
  /** The peers that may still have some of it. */
  awaits: string[] = [];
  private readonly view: string;
  private readonly options: IntakeOptions;
  /** Unset until the first update. */
  private peers: readonly Peer[] | undefined;
  /** For each peer that has given all: its epoch, and everybody's if all then agreed. */
  private readonly finished = new Map<string, { epoch: string; round: string | undefined }>();
  private readonly pulling = new Set<string>();
  private readonly inFlight = new Set<Promise<unknown>>();
  private readonly sleepers: (() => void)[] = [];
  private closed = false;

  /** `view` is the fingerprint. */
  constructor(view: string, options: IntakeOptions) {
    this.view = view;
    this.options = options;
  }

  hasAllFrom(url: string): boolean {
    return this.finished.has(url);
  }

  /** `givenUp` are the peers whose views have differed for too long to wait for. */
  update(peers: readonly Peer[], givenUp: readonly string[]): void {
    this.peers = peers;
    const heard = heardAmong(peers);
    const agreeing = heard.filter(({ status }) => status.view === this.view);
    // While views differed, anyone may have decided for anyone. So when all agree again, all are asked again.
    const round =
      agreeing.length === heard.length ? String(heard.map(({ status }) => status.epoch)) : undefined;
    const isFinished = ({ url, status }: Peer): boolean =>
      this.finished.has(url) && this.finished.get(url)?.epoch === status?.epoch;
    this.awaits = peers
      .filter((peer) => peer.pending || (peer.status && !givenUp.includes(peer.url) && !isFinished(peer)))
      .map(({ url }) => url);
    for (const peer of agreeing) {
      const isDue =
        !isFinished(peer) || (round !== undefined && this.finished.get(peer.url)?.round !== round);
      if (isDue && !this.closed && !this.pulling.has(peer.url)) void this.pullAll(peer, round);
    }
    this.wake();
  }

  /** Resolves once what the awaited peers had of these names is with the workers. False if it was closed first. */
  async fetch(names: readonly string[]): Promise<boolean> {
    /** The epoch in which each peer has answered. */
    const answered = new Map<string, string>();
    while (!this.closed) {
      const unanswered = this.peers?.filter(
        ({ url, status }) => this.awaits.includes(url) && !(status && answered.get(url) === status.epoch),
      );
      if (unanswered?.length === 0) return true;
      const ready = heardAmong(unanswered ?? []).filter(({ status }) => status.view === this.view);
      if (ready.length === 0) await new Promise<void>((resolve) => this.sleepers.push(resolve));
      const asks = ready.map(async (peer) => {
        if (await this.pullNames(peer, names)) answered.set(peer.url, peer.status.epoch);
        else await sleep(RETRY_MILLIS);
      });
      await Promise.all(asks);
    }
    return false;
  }

  /** Asks for no more, and resolves once all that was on its way is with the workers. */
  async close(): Promise<void> {
    this.closed = true;
    this.wake();
    await Promise.all(this.inFlight);
  }

  private wake(): void {
    for (const resolve of this.sleepers.splice(0)) resolve();
  }

  private async pullAll(peer: HeardPeer, round: string | undefined): Promise<void> {
    const { url, status } = peer;
    this.pulling.add(url);
    const walks = Array.from({ length: status.workers }, (_, index) =>
      this.pullPages(peer, nameFor(index, status.workers)),
    );
    if ((await Promise.all(walks)).every(Boolean)) this.finished.set(url, { epoch: status.epoch, round });
    else await sleep(RETRY_MILLIS);
    this.pulling.delete(url);
    this.options.progressed();
  }

  /** One page is merged here while the next is packed there, and no more, so that requests get their turn. */
  private async pullPages(peer: HeardPeer, worker: string): Promise<boolean> {
    const to = this.receiverFor(peer);
    let merging: Promise<unknown> | undefined;
    for (let first = true; ; first = false) {
      const page = await this.ask(peer, (mailbox) => mailbox.call('givePage', worker, { to, first }));
      await merging;
      if (page === undefined) return false;
      if (page.last) return page.merging.then(() => true);
      merging = page.merging;
    }
  }

  private async pullNames(peer: HeardPeer, all: readonly string[]): Promise<boolean> {
    const to = this.receiverFor(peer);
    const shares = Array.from({ length: peer.status.workers }, (): string[] => []);
    for (const name of all) shares[workerOf(name, shares.length)].push(name);
    const asks = shares
      .filter((names) => names.length > 0)
      .map((names) => this.ask(peer, (mailbox) => mailbox.call('giveNames', names[0], { to, names })));
    return !(await Promise.all(asks)).includes(undefined);
  }

  /** Makes a call that gives state, and passes that to the workers at once. Undefined if the peer could not give. */
  private async ask(
    { url }: HeardPeer,
    call: (mailbox: Recipient) => Promise<Given | null>,
  ): Promise<{ last: boolean; merging: Promise<unknown> } | undefined> {
    const mailbox = this.options.mailboxOf(url);
    if (this.closed || mailbox === undefined) return undefined;
    const asking = call(mailbox).then(
      (given) => (given === null ? undefined : { last: given.last, merging: this.deliver(given.parcels) }),
      () => undefined,
    );
    this.inFlight.add(asking);
    return asking.finally(() => this.inFlight.delete(asking));
  }

  private deliver(parcels: Parcels): Promise<unknown> {
    const { workers, received } = this.options;
    return Promise.allSettled(
      parcels.map(
        (parcel, index) =>
          parcel && workers.mailboxes[index].call('receiveParcel', '', parcel).then(received),
      ),
    );
  }

  private receiverFor({ status }: HeardPeer): Receiver {
    const { self, workers } = this.options;
    return { epoch: status.epoch, url: self, workers: workers.mailboxes.length };
  }
}
