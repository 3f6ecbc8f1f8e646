import type { Log } from '../../base/log.js';
import type { MemberStatus } from '../../routing/peers/cluster.js';

/** Warns, once each time, of a peer whose members have differed from this instance's for `patienceMillis`. */
export class MismatchWarning {
  private readonly log: Log;
  private readonly patienceMillis: number;
  /** When to warn of each peer that differs. */
  private due = new Map<string, number>();

  constructor(log: Log, patienceMillis: number) {
    this.log = log;
    this.patienceMillis = patienceMillis;
  }

  note(members: readonly MemberStatus[], now: number): void {
    const differing = members.filter(({ agrees }) => agrees === false);
    this.due = new Map(differing.map(({ url }) => [url, this.due.get(url) ?? now + this.patienceMillis]));
    for (const [peer, due] of this.due) {
      if (due > now) continue;
      this.due.set(peer, Infinity);
      this.log.warn("A peer's list of instances or key hash differs from this one's", { peer });
    }
  }
}
