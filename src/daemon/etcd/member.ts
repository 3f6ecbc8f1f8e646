import type { Permit } from '../../actors/resources/calls.js';
import { monotonicNow } from '../../base/clock.js';
import { Failure, messageOf } from '../../base/failure.js';
import { repeat } from '../../base/repeat.js';
import { waitUntil } from '../../base/wait-until.js';
import type { Cluster } from '../../routing/peers/cluster.js';
import { placementOf } from '../../routing/placement/placement.js';
import { MismatchWarning } from '../cluster/mismatch-warning.js';
import type { PermitRenewer } from '../cluster/permit-renewer.js';
import type { Core } from '../feature.js';
import type { Etcd } from './etcd.js';
import { awaitedBy, type Registration, registrationsIn } from './registrations.js';

const ROUND_MILLIS = 300;
/** The part of the etcd lease's life that is relied on, to allow for clocks that run at different rates. */
const TRUSTED_PART = 0.95;
/** A start waits this long for the others to take note before it goes on without. */
const WELCOME_MILLIS = 2000;
/** Instances see a join or a loss a round or two apart, so only a longer difference is worth a warning. */
const MISMATCH_MILLIS = 5000;

/**
 * This instance's membership through etcd. Each round renews its lease and then reads the members. Safety rests on
 * three things: it stops granting, by its own clock, before etcd can drop it; it says that it has seen a newcomer
 * only once its workers have; and as a newcomer it grants nothing until all earlier members have said so.
 */
export class EtcdMember implements PermitRenewer {
  private readonly etcd: Etcd;
  private readonly core: Core;
  private readonly cluster: Cluster;
  private readonly lifeMillis: number;
  private lease: string | undefined;
  private registeredUnder: string | undefined;
  private permit: Permit | null = null;
  private revision = 0;
  /** If etcd has forgotten members before their time, they may go on granting until this. */
  private quietUntil = 0;
  private state = '';
  private stopRounds: (() => Promise<void>) | undefined;
  private leaving: Promise<void> | undefined;

  /** Reads the members before the port opens: an instance that knew only itself would decide every key afresh. */
  static async open(etcd: Etcd, core: Core, cluster: Cluster): Promise<EtcdMember> {
    const member = new EtcdMember(etcd, core, cluster);
    const { entries } = await etcd.list(etcd.prefix).catch((error) => {
      const reason = `etcd did not list the members (${messageOf(error).trim()})`;
      throw new Failure('unavailable', `${reason}; see that it is healthy, and start again.`);
    });
    member.place([cluster.self, ...registrationsIn(entries, etcd.prefix).map(({ url }) => url)]);
    return member;
  }

  private constructor(etcd: Etcd, core: Core, cluster: Cluster) {
    this.etcd = etcd;
    this.core = core;
    this.cluster = cluster;
    this.lifeMillis = core.settings.masterDelay * 1000;
  }

  get holdsPermit(): boolean {
    return this.permit !== null && monotonicNow() < this.permit.until;
  }

  async start(): Promise<void> {
    const mismatch = new MismatchWarning(this.core.log, MISMATCH_MILLIS);
    this.stopRounds = repeat(ROUND_MILLIS, () => {
      mismatch.note(this.cluster.members(), monotonicNow());
      return this.round().catch((error) => this.failed(error));
    });
    const isWelcome = (): boolean => this.holdsPermit && this.cluster.members().every((one) => one.reachable);
    await waitUntil(isWelcome, WELCOME_MILLIS);
  }

  /** Leaves etcd at once, and forwards to the rest while it drains. */
  leave(): Promise<void> {
    this.leaving ??= this.deregister()
      .catch((error) =>
        this.core.log.warn('Could not leave etcd; its lease will run out', { error: messageOf(error) }),
      )
      .finally(() => this.etcd.close());
    return this.leaving;
  }

  private async deregister(): Promise<void> {
    await this.stopRounds?.();
    await this.hold(null);
    if (this.lease !== undefined) await this.etcd.revokeLease(this.lease);
    const others = this.cluster.placement.members.filter((url) => url !== this.cluster.self);
    if (others.length > 0) this.place(others);
  }

  private async round(): Promise<void> {
    const began = monotonicNow();
    if (this.lease !== undefined && !(await this.etcd.renewLease(this.lease))) await this.dropped();
    this.lease ??= await this.etcd.grantLease(this.core.settings.masterDelay);
    // A write that times out may still be applied. Under another lease, it would stand as an earlier run of this instance.
    if (this.registeredUnder !== this.lease) await this.publish(this.lease, 0);
    this.registeredUnder = this.lease;
    const { revision, entries } = await this.etcd.list(this.etcd.prefix);
    if (revision < this.revision) this.quietUntil = monotonicNow() + this.lifeMillis;
    this.revision = revision;
    const all = registrationsIn(entries, this.etcd.prefix);
    const own = all.find(({ lease }) => lease === this.lease);
    await (own === undefined ? this.dropped() : this.adopt(own, all, began));
  }

  private async adopt(own: Registration, all: readonly Registration[], renewed: number): Promise<void> {
    this.place(all.map(({ url }) => url));
    const awaited = awaitedBy(own, all).map(({ url }) => url);
    const waits = awaited.length > 0 || monotonicNow() < this.quietUntil;
    const until = renewed + this.lifeMillis * TRUSTED_PART;
    const placement = this.cluster.placement.description;
    await this.hold(waits ? null : { term: own.lease, self: own.url, placement, until });
    const seen = Math.max(...all.map(({ joined }) => joined));
    if (seen > own.seen) await this.publish(own.lease, seen);
    // Last, so that an etcd that is full, and refuses only the write, is one state and not two in turn.
    if (waits)
      this.report('info', 'Registered in etcd; leases wait until no other instance can be granting them', {
        awaited,
      });
    else this.report('info', 'Registered in etcd, and granting leases');
  }

  /** etcd no longer has this instance, so others may have granted its resources: it joins again as a newcomer. */
  private async dropped(): Promise<void> {
    if (this.holdsPermit) this.quietUntil = monotonicNow() + this.lifeMillis;
    this.lease = undefined;
    this.report('warn', 'etcd has dropped this instance; it registers again');
    await this.hold(null);
  }

  private async hold(permit: Permit | null): Promise<void> {
    this.permit = permit;
    await this.core.router.workers.callEach('holdPermit', permit);
  }

  private place(urls: readonly string[]): void {
    const members = [...new Set(urls)].sort();
    if (String(members) === String(this.cluster.placement.members)) return;
    this.cluster.place(placementOf({ kind: 'rendezvous', members }));
    this.core.log.info('The members have changed', { members });
  }

  private publish(lease: string, seen: number): Promise<void> {
    return this.etcd.put(this.etcd.prefix + lease, JSON.stringify({ url: this.cluster.self, seen }), lease);
  }

  private failed(cause: unknown): void {
    const fields = { error: messageOf(cause) };
    if (this.holdsPermit) this.report('warn', 'A renewal in etcd failed; leases go on for now', fields);
    else this.report('error', 'Not renewed in etcd; no leases are granted until it is', fields);
  }

  /** Logs a state when it is entered. */
  private report(level: 'info' | 'warn' | 'error', state: string, fields?: Record<string, unknown>): void {
    if (state !== this.state) this.core.log[level](state, fields);
    this.state = state;
  }
}
