import { setTimeout as sleep } from 'node:timers/promises';
import type { Epoch } from '../../actors/hand-over/calls.js';
import { type Gain, membersPresent, type View } from '../../base/owners.js';
import { PATIENCE_MILLIS, type Peer } from './status.js';

/**
 * Brings the workers what can be found of a member that went without handing over. Requests for the names
 * that were gained wait for this, for up to `PATIENCE_MILLIS`.
 */
export type Recover = (gain: Gain) => Promise<void>;

/** Notices when this instance has gained names from a member that can no longer give their state. */
export class Losses {
  recover: Recover | undefined;
  /** Set while requests wait for `recover`. */
  recovering: Promise<unknown> | undefined;
  /** The members that have not given all since the last settled view, and the view in which each held its names. */
  private readonly givers = new Map<string, View>();

  /** With undefined, what was known of earlier views no longer counts. */
  viewEnded(view: View | undefined): void {
    if (view === undefined) this.givers.clear();
    else for (const url of membersPresent(view)) if (!this.givers.has(url)) this.givers.set(url, view);
  }

  settled(): void {
    this.givers.clear();
  }

  update({ self, view }: Epoch, peers: readonly Peer[], hasGivenAll: (url: string) => boolean): void {
    for (const [url, earlier] of this.givers) {
      const peer = peers.find((each) => each.url === url);
      if (url === self || hasGivenAll(url)) this.givers.delete(url);
      else if (!peer?.status && !peer?.pending && !membersPresent(view).includes(url)) {
        this.givers.delete(url);
        const recovery = this.recover?.({ lost: url, before: earlier, holder: self, after: view });
        if (recovery !== undefined) this.waitFor(recovery);
      }
    }
  }

  private waitFor(recovery: Promise<void>): void {
    const overOrLate = Promise.race([recovery, sleep(PATIENCE_MILLIS, undefined, { ref: false })]);
    const all = Promise.allSettled([this.recovering, overOrLate]).then(() => {
      if (this.recovering === all) this.recovering = undefined;
    });
    this.recovering = all;
  }
}
