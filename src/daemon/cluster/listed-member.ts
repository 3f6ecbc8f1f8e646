import { monotonicNow } from '../../base/clock.js';
import { repeat } from '../../base/repeat.js';
import type { Cluster, MemberStatus } from '../../routing/peers/cluster.js';
import type { Core } from '../feature.js';
import { MismatchWarning } from './mismatch-warning.js';
import type { PermitRenewer } from './permit-renewer.js';

const ROUND_MILLIS = 250;

/** A peer that refuses the link does not list this instance, or belongs to another cluster. */
const disagrees = ({ agrees, error }: MemberStatus): boolean =>
  agrees === false || (error?.startsWith('it refused') ?? false);

/** With `--instance-urls`. While two lists differ, a resource may have two owners, so neither grants. */
export class ListedMember implements PermitRenewer {
  holdsPermit = true;
  private readonly core: Core;
  private readonly cluster: Cluster;
  private readonly mismatch: MismatchWarning;
  private term = 0;
  private stopRounds: (() => Promise<void>) | undefined;

  constructor(core: Core, cluster: Cluster) {
    this.core = core;
    this.cluster = cluster;
    this.mismatch = new MismatchWarning(core.log, 0);
  }

  async start(): Promise<void> {
    await this.round();
    this.stopRounds = repeat(ROUND_MILLIS, () => this.round());
  }

  async leave(): Promise<void> {
    await this.stopRounds?.();
  }

  private async round(): Promise<void> {
    const { core, cluster } = this;
    const members = cluster.members();
    this.mismatch.note(members, monotonicNow());
    const differing = members.find(disagrees);
    if (differing && this.holdsPermit) {
      this.term++;
      if (core.config.current.resources.length + core.settings.parent.length > 0)
        core.log.warn('No leases are granted while a peer disagrees about the members', {
          peer: differing.url,
        });
    }
    this.holdsPermit = differing === undefined;
    const { self, placement } = cluster;
    const permit = {
      term: String(this.term),
      self,
      placement: placement.description,
      until: Number.MAX_VALUE,
    };
    await core.router.workers.callEach('holdPermit', differing ? null : permit);
  }
}
