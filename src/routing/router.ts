import type { ArgsOf, Operation, ResultOf } from '../actors/calls.js';
import type { Recipient } from '../actors/mail/batch.js';
import { giveBack } from '../actors/mail/give-back.js';
import { monotonicNow } from '../base/clock.js';
import { Failure } from '../base/failure.js';
import { Outcome, type Reply, type Take, type Ticket, Verdict } from '../limits/verdict.js';
import type { Outbox } from './outbox.js';
import type { Cluster } from './peers/cluster.js';
import type { Workers } from './workers.js';

export const OWNER_DOWN_POLICIES = ['error', 'allow', 'deny', 'local'] as const;
export type OwnerDownPolicy = (typeof OWNER_DOWN_POLICIES)[number];

const DENIED_RETRY_MILLIS = 1000;

const isOwnerDown = (error: unknown): boolean => error instanceof Failure && error.kind === 'owner_down';

/** Delivers each message to the owner of its name: a worker here, or a peer. Front doors cannot tell which. */
export class Router implements Recipient {
  /** This instance's own workers. */
  readonly workers: Workers;
  /** Unset for a single instance. */
  readonly cluster: Cluster | undefined;
  private readonly policy: OwnerDownPolicy;

  constructor(workers: Workers, cluster?: Cluster, policy: OwnerDownPolicy = 'error') {
    this.workers = workers;
    this.cluster = cluster;
    this.policy = policy;
  }

  take(take: Take, reply: Reply): Ticket | undefined {
    const peer = this.cluster?.peerFor(take.key);
    if (peer === undefined) return this.workers.take(take, reply);
    if (this.policy === 'error') return peer.take(take, reply);
    if (this.policy === 'local') return this.takeThereOrHere(peer, take, reply);
    return peer.take(take, (verdict) =>
      reply(verdict.outcome === Outcome.ownerDown ? this.assumed() : verdict),
    );
  }

  /** Fails with `owner_down` when the owner cannot be had, whatever the policy. */
  call<O extends Operation>(operation: O, name: string, args: ArgsOf<O>): Promise<ResultOf<O>> {
    return (this.cluster?.peerFor(name) ?? this.workers).call(operation, name, args);
  }

  /** A call under the owner-down policy. `assume` makes the result for `allow` and `deny`. */
  async callOrAssume<O extends Operation>(
    operation: O,
    name: string,
    args: ArgsOf<O>,
    assume: (allowed: boolean) => ResultOf<O>,
  ): Promise<ResultOf<O>> {
    try {
      return await this.call(operation, name, args);
    } catch (error) {
      if (this.policy === 'error' || !isOwnerDown(error)) throw error;
      return this.policy === 'local'
        ? this.workers.call(operation, name, args)
        : assume(this.policy === 'allow');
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
    const here = this.mayStandIn(name) ? await this.workers.call(operation, name, args) : null;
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
    if (this.mayStandIn(key)) giveBack(this.workers, key, verdict);
  }

  /** A fresh name from `make` that lives on the same instance as `other`, so that the two fail together. */
  nameBeside(other: string, make: () => string): string {
    const placement = this.cluster?.placement;
    const owner = placement?.ownerOf(other);
    for (;;) {
      const name = make();
      if (placement?.ownerOf(name) === owner) return name;
    }
  }

  /** Messages sent and not yet answered. */
  get unanswered(): number {
    return this.mailboxes().reduce((sum, mailbox) => sum + mailbox.unanswered, 0);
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

  private mayStandIn(name: string): boolean {
    return this.policy === 'local' && this.cluster?.peerFor(name) !== undefined;
  }

  private assumed(): Verdict {
    const verdict = new Verdict(this.policy === 'allow' ? Outcome.passed : Outcome.refused);
    if (this.policy === 'deny') verdict.retryMillis = DENIED_RETRY_MILLIS;
    return verdict;
  }

  private takeThereOrHere(peer: Recipient, take: Take, reply: Reply): Ticket | undefined {
    const deadline = take.waitMillis > 0 ? monotonicNow() + take.waitMillis : 0;
    let cancelled = false;
    let here: Ticket | undefined;
    const there = peer.take(take, (verdict) => {
      if (verdict.outcome !== Outcome.ownerDown) reply(verdict);
      else if (cancelled) reply(new Verdict(Outcome.cancelled));
      else
        here = this.workers.take(
          { ...take, waitMillis: deadline && Math.max(1, deadline - monotonicNow()) },
          reply,
        );
    });
    if (there === undefined) return here;
    return {
      cancel: () => {
        cancelled = true;
        (here ?? there).cancel();
      },
    };
  }
}
