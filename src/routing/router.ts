import type { ArgsOf, Operation, ResultOf } from '../actors/calls.js';
import type { Recipient } from '../actors/mail/batch.js';
import { giveBack } from '../actors/mail/give-back.js';
import type { ResourceCalls } from '../actors/resources/calls.js';
import type { Outcome, TaggedReply, Take, Ticket, Verdict } from '../limits/verdict.js';
import { Forwarder, isOwnerDown, type OwnerDownPolicy } from './forwarder.js';
import type { Outbox } from './outbox.js';
import type { Cluster } from './peers/cluster.js';
import type { Workers } from './workers.js';

/** Leases have safety rules of their own, so no stand-in answers these. */
const LEASE_CALLS: Record<keyof ResourceCalls, true> = {
  getLease: true,
  releaseLease: true,
  reportOverload: true,
  reportResource: true,
  listResources: true,
  holdPermit: true,
  takeParentAsks: true,
  parentAnswered: true,
};

/** Delivers each message to the owner of its name: a worker here, or a peer. Front doors cannot tell which. */
export class Router implements Recipient {
  /** This instance's own workers. */
  readonly workers: Workers;
  /** Unset for a single instance. */
  readonly cluster: Cluster | undefined;
  private readonly policy: OwnerDownPolicy;
  private readonly sharesStore: boolean;
  private readonly forwarder: Forwarder | undefined;

  constructor(workers: Workers, cluster?: Cluster, policy: OwnerDownPolicy = 'error', sharesStore = false) {
    this.workers = workers;
    this.cluster = cluster;
    this.policy = policy;
    this.sharesStore = sharesStore;
    this.forwarder = cluster && new Forwarder(cluster, policy);
  }

  take(take: Take, reply: TaggedReply, tag = 0): Ticket | undefined {
    const { forwarder } = this;
    return forwarder === undefined ? this.workers.take(take, reply, tag) : forwarder.take(take, reply, tag);
  }

  /** Fails with `owner_down` when the owner cannot be had, whatever the policy. */
  call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    const { cluster, forwarder, workers } = this;
    if (cluster === undefined || forwarder === undefined) return workers.call(operation, name, args);
    if (!(operation in LEASE_CALLS)) return forwarder.call(operation, name, args, false);
    return (cluster.mailboxOf(cluster.placement.ownerOf(name)) ?? workers).call(operation, name, args);
  }

  /** A call under the owner-down policy. `assume` makes the result for `allow` and `deny`. */
  async callOrAssume<O extends Operation>(
    operation: O,
    name: string,
    args: ArgsOf<O>,
    assume: (allowed: boolean) => ResultOf<O>,
  ): Promise<ResultOf<O>> {
    try {
      return await (this.forwarder ?? this.workers).call(operation, name, args);
    } catch (error) {
      if (this.policy === 'error' || !isOwnerDown(error)) throw error;
      return assume(this.policy === 'allow');
    }
  }

  /**
   * Asks for something that an earlier call left under a name, where null means that it is not there. Under `local`
   * it may have been left here, whether or not the owner is back. `assume` makes the result for an absent owner
   * under every policy but `error`, as no stand-in knows what the owner keeps.
   */
  async fetchOrAssume<O extends Operation>(
    operation: O,
    name: string,
    args: ArgsOf<O>,
    assume: () => ResultOf<O>,
  ): Promise<ResultOf<O>> {
    const here = await this.locallyFor(name)?.call(operation, name, args);
    try {
      return here ?? (await this.call(operation, name, args));
    } catch (error) {
      if (this.policy === 'error' || !isOwnerDown(error)) throw error;
      return assume();
    }
  }

  /** Undoes a grant that its caller will never hear of. Only the worker that made it knows its id. */
  giveBack(key: string, verdict: Verdict): void {
    giveBack(this, key, verdict);
    const here = this.locallyFor(key);
    if (here !== undefined) giveBack(here, key, verdict);
  }

  /** A fresh name from `make` that lives on the same instance as `other`, so that the two fail together. */
  nameBeside(other: string, make: () => string): string {
    const owner = this.cluster?.ownerOf(other);
    for (;;) {
      const name = make();
      if (this.cluster?.ownerOf(name) === owner) return name;
    }
  }

  /** Whether a name is with a stand-in that has a store of its own, where its owner would never find what is written. */
  isAwayFromStore(name: string): boolean {
    return !this.sharesStore && this.cluster?.holderOf(name) !== this.cluster?.ownerOf(name);
  }

  /** Messages sent and not yet answered. */
  get unanswered(): number {
    return this.mailboxes().reduce((sum, mailbox) => sum + mailbox.unanswered, this.forwarder?.paused ?? 0);
  }

  /** How many takes never reached an owner, by the reason. They are counted whatever the owner-down policy made of them. */
  undelivered(): ReadonlyMap<Outcome, number> {
    return this.workers.undelivered.counts;
  }

  /** Ends every wait that passes through this I/O thread, now and from now on. */
  dismissWaiters(): void {
    for (const mailbox of this.mailboxes()) mailbox.dismissWaiters();
  }

  private mailboxes(): Outbox[] {
    return [...this.workers.mailboxes, ...(this.cluster?.mailboxes() ?? [])];
  }

  /** This instance's workers, if the `local` policy may have had them decide a name that is another's. */
  private locallyFor(name: string): Recipient | undefined {
    const { cluster } = this;
    if (this.policy !== 'local' || cluster === undefined || cluster.holderOf(name) === cluster.self)
      return undefined;
    return cluster.insistOn(cluster.self).mailbox;
  }
}
