import type { ArgsOf, Operation, ResultOf } from '../actors/calls.js';
import { MOVED } from '../actors/hand-over/calls.js';
import type { Recipient } from '../actors/mail/batch.js';
import { Failure } from '../base/failure.js';
import { Outcome, type Reply, type TaggedReply, type Take, type Ticket, Verdict } from '../limits/verdict.js';
import { PATIENCE_MILLIS } from './hand-over/status.js';
import type { Cluster } from './peers/cluster.js';
import type { Target } from './target.js';

export const OWNER_DOWN_POLICIES = ['error', 'allow', 'deny', 'local', 'stand-in'] as const;
export type OwnerDownPolicy = (typeof OWNER_DOWN_POLICIES)[number];

const DENIED_RETRY_MILLIS = 1000;
/** A message that has nowhere new to go is tried again when the routes change, or after this long. */
const PAUSE_MILLIS = 20;
/** By then the routes have given up on a peer that differs, so only a message that they fail gets this far. */
const INSIST_MILLIS = PATIENCE_MILLIS + 1000;

export const isOwnerDown = (error: unknown): boolean =>
  error instanceof Failure && error.kind === 'owner_down';
const isMoved = (error: unknown): boolean => error instanceof Failure && error.code === MOVED.code;

/** Sends each message to the instance that holds its name, and again if the name has moved or the policy has a stand-in. */
export class Forwarder implements Recipient {
  /** How many messages are waiting to be sent again. */
  paused = 0;
  private readonly cluster: Cluster;
  private readonly policy: OwnerDownPolicy;
  private resumers: (() => void)[] = [];

  constructor(cluster: Cluster, policy: OwnerDownPolicy) {
    this.cluster = cluster;
    this.policy = policy;
    cluster.onRoutes(() => this.resume());
  }

  take(take: Take, reply: TaggedReply, tag = 0): Ticket | undefined {
    const target = this.cluster.targetFor(take.key);
    const began = take.waitMillis > 0 ? performance.now() : 0;
    let again: Ticket | undefined;
    let cancelled = false;
    const first = target.mailbox.take(take, (verdict) => {
      if (verdict.outcome !== Outcome.moved && verdict.outcome !== Outcome.ownerDown) reply(verdict, tag);
      else if (cancelled) reply(new Verdict(Outcome.cancelled), tag);
      else again = this.takeAgain(take, (last) => reply(last, tag), target, verdict, began);
    });
    if (first === undefined) return take.waitMillis > 0 ? again : undefined;
    return {
      cancel: () => {
        cancelled = true;
        (again ?? first).cancel();
      },
    };
  }

  /** Without `followsPolicy`, a call that an owner may have acted on before it went down is not sent again. */
  async call<O extends Operation>(
    operation: O,
    name: string,
    args: ArgsOf<O>,
    followsPolicy = true,
  ): Promise<ResultOf<O>> {
    let since: number | undefined;
    for (let target = this.cluster.targetFor(name); ; ) {
      try {
        return await target.mailbox.call(operation, name, args);
      } catch (error) {
        since ??= performance.now();
        const moved = isMoved(error);
        const goesOn = moved || (followsPolicy && isOwnerDown(error));
        const next = goesOn ? await this.nextTarget(name, target, moved, since) : undefined;
        if (next === undefined) throw error;
        target = next;
      }
    }
  }

  /** `began` is when a take that may wait was first sent. */
  private takeAgain(take: Take, reply: Reply, tried: Target, answer: Verdict, began: number): Ticket {
    let ticket: Ticket | undefined;
    let cancelled = false;
    let since = performance.now();
    let { options } = take;
    const answered = async (target: Target, verdict: Verdict): Promise<void> => {
      const moved = verdict.outcome === Outcome.moved;
      if (!moved && verdict.outcome !== Outcome.ownerDown) return reply(verdict);
      // It may have stood in a queue meanwhile, for however long.
      if (!moved || verdict.serial > 0) since = performance.now();
      if (moved && verdict.serial > 0) options = { ...options, place: verdict.serial };
      ticket = undefined;
      const next = await this.nextTarget(take.key, target, moved, since);
      if (cancelled) return reply(new Verdict(Outcome.cancelled));
      if (next === undefined) return reply(this.assumed(verdict));
      const waitMillis =
        take.waitMillis && Math.max(1, Math.ceil(began + take.waitMillis - performance.now()));
      ticket = next.mailbox.take({ ...take, waitMillis, options }, (latest) => void answered(next, latest));
    };
    void answered(tried, answer);
    return {
      cancel: () => {
        cancelled = true;
        ticket?.cancel();
      },
    };
  }

  /** Where to send a message that `tried` did not decide, if anywhere. It has been told `moved` from `since` on. */
  private async nextTarget(
    name: string,
    tried: Target,
    moved: boolean,
    since: number,
  ): Promise<Target | undefined> {
    const { cluster, policy } = this;
    const waited = performance.now() - (moved ? since : cluster.lostAt(tried.url));
    const isPatient = cluster.routes?.view !== undefined && waited < INSIST_MILLIS;
    if (isPatient && cluster.holderOf(name) !== tried.url) return cluster.targetFor(name);
    if (!moved && policy !== 'stand-in')
      return policy === 'local' ? cluster.insistOn(cluster.self) : undefined;
    if (!isPatient) return cluster.insistOn(moved ? tried.url : cluster.standInFor(name));
    await this.pause();
    return cluster.targetFor(name);
  }

  private async pause(): Promise<void> {
    this.paused++;
    await new Promise<void>((resolve) => {
      if (this.resumers.push(resolve) === 1) setTimeout(() => this.resume(), PAUSE_MILLIS);
    });
    this.paused--;
  }

  private resume(): void {
    for (const resolve of this.resumers.splice(0)) resolve();
  }

  private assumed(ownerDown: Verdict): Verdict {
    if (this.policy === 'error') return ownerDown;
    const verdict = new Verdict(this.policy === 'allow' ? Outcome.passed : Outcome.refused);
    if (this.policy === 'deny') verdict.retryMillis = DENIED_RETRY_MILLIS;
    return verdict;
  }
}
