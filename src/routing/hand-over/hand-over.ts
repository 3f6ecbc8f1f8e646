import { randomUUID } from 'node:crypto';
import type { Epoch } from '../../actors/hand-over/calls.js';
import { monotonicNow } from '../../base/clock.js';
import { membersPresent, type View } from '../../base/owners.js';
import type { Outbox } from '../outbox.js';
import type { Cluster } from '../peers/cluster.js';
import type { Workers } from '../workers.js';
import { Agreement, fingerprintOf } from './agreement.js';
import { Intake } from './intake.js';
import { Losses } from './losses.js';
import { heardAmong, PATIENCE_MILLIS, type Peer } from './status.js';

const ROUND_MILLIS = 250;
/** After this many views in a row that were never settled, every name is fetched. */
const MAX_EARLIER_VIEWS = 8;

/** The view in force on this instance. */
interface Current {
  readonly epoch: Epoch;
  readonly fingerprint: string;
  readonly intake: Intake;
  /** Whether all the state that it holds has come. */
  settled: boolean;
}

/**
 * Moves state as instances come and go. It runs on the main thread: it works out the view from the peers' statuses,
 * gives it to the workers and the fronts, and fetches what this instance has gained. Giving needs nothing from it,
 * as peers ask the workers directly.
 */
export class HandOver {
  readonly agreement: Agreement;
  readonly losses = new Losses();
  keysReceived = 0;
  private readonly cluster: Cluster;
  private readonly workers: Workers;
  private current: Current | undefined;
  /** Since when each peer's view has differed from this one. */
  private differing = new Map<string, number>();
  private givenUp: string[] = [];
  /** Members of the placement in force, and those of earlier ones that still run, as they may have state. */
  private known: string[] = [];
  private timer: NodeJS.Timeout | undefined;
  private rounds: Promise<void> = Promise.resolve();
  private roundIsDue = false;
  private stopped = false;

  /** `workers` are mailboxes of its own, as it always has a call open on each. */
  constructor(cluster: Cluster, workers: Workers, standsIn: boolean) {
    this.cluster = cluster;
    this.workers = workers;
    this.agreement = new Agreement(cluster.self, standsIn);
  }

  get view(): View | undefined {
    return this.current?.epoch.view;
  }

  get isSettled(): boolean {
    return this.current?.settled ?? true;
  }

  /** The peers that this instance is still to receive state from. */
  get awaits(): readonly string[] {
    return this.current?.intake.awaits ?? [];
  }

  /** Before the port opens. From then on, requests for this instance's keys wait until the peers have been asked. */
  start(): Promise<void> {
    this.cluster.onPeers(() => this.roundSoon());
    this.cluster.onPlace(() => this.roundSoon());
    this.timer = setInterval(() => this.roundSoon(), ROUND_MILLIS).unref();
    return this.roundSoon();
  }

  /** For each worker as it starts, or starts again. */
  serve(index: number): void {
    const worker = this.workers.mailboxes[index];
    worker.call('beginEpoch', '', this.current?.epoch ?? null).catch(() => {});
    if (this.current?.settled) this.admit(worker, this.current, null);
    // It ends when the worker does.
    this.fetchWanted(worker).catch(() => {});
  }

  /** Has the others take over its keys. */
  leave(): Promise<void> {
    this.agreement.phase = 'leaving';
    return this.roundSoon();
  }

  /** The peers that are still to fetch state from this instance. */
  owes(): string[] {
    const { current, cluster } = this;
    if (current === undefined) return [];
    const present = membersPresent(current.epoch.view);
    return heardAmong(cluster.peers())
      .filter(({ url }) => present.includes(url) && !this.givenUp.includes(url))
      .filter(({ status }) => status.view !== current.fingerprint || status.awaits.includes(cluster.self))
      .map(({ url }) => url);
  }

  /** Fetches no more. */
  async stop(): Promise<void> {
    this.stopped = true;
    clearInterval(this.timer);
    await this.rounds;
    await this.current?.intake.close();
  }

  /** Rounds run one at a time, each after the sockets have been read. */
  private roundSoon(): Promise<void> {
    if (this.roundIsDue) return this.rounds;
    this.roundIsDue = true;
    this.rounds = this.rounds.then(async () => {
      await new Promise(setImmediate);
      this.roundIsDue = false;
      if (!this.stopped) await this.round();
    });
    return this.rounds;
  }

  private async round(): Promise<void> {
    const { agreement, cluster } = this;
    const wasJoining = agreement.phase === 'joining';
    const view = agreement.update(cluster.placement, cluster.peers(), Date.now());
    if ((view && fingerprintOf(view)) !== this.current?.fingerprint) await this.adopt(view, wasJoining);
    const heard = heardAmong(cluster.peers()).map(({ url }) => url);
    const stillRunning = this.known.filter((url) => heard.includes(url));
    this.known = view === undefined ? [] : [...new Set([...view.placement.members, ...stillRunning])];
    cluster.linkTo(this.known);
    const peers = cluster.peers();
    this.noteDifferences(peers);
    if (this.current !== undefined) this.takeIn(this.current, peers);
    cluster.follow({
      view,
      known: this.known,
      givenUp: this.givenUp,
      status: {
        phase: agreement.phase,
        wants: cluster.fingerprint,
        inForce: agreement.inForce,
        view: this.current?.fingerprint ?? null,
        epoch: this.current?.epoch.id ?? '',
        away: view?.away ?? [],
        left: agreement.left,
        reaches: heard,
        awaits: this.awaits,
        workers: this.workers.mailboxes.length,
      },
    });
  }

  private async adopt(view: View | undefined, wasJoining: boolean): Promise<void> {
    const { cluster, workers, current: before } = this;
    // State that is on its way here may be another's under the new view, and must be here before that one asks.
    await before?.intake.close();
    // What an instance supposes before it has joined says nothing of who had the keys.
    const hasJoinedOthers = wasJoining && cluster.peers().some(({ status }) => status?.phase === 'serving');
    this.losses.viewEnded(view === undefined || hasJoinedOthers ? undefined : before?.epoch.view);
    this.current = view && {
      epoch: { id: randomUUID(), self: cluster.self, view, earlier: viewsSinceSettled(before) },
      fingerprint: fingerprintOf(view),
      settled: false,
      intake: new Intake(fingerprintOf(view), {
        self: cluster.self,
        workers,
        mailboxOf: (url) => cluster.mailboxOf(url),
        progressed: () => this.roundSoon(),
        received: (keys) => {
          this.keysReceived += keys;
        },
      }),
    };
    const epoch = this.current?.epoch ?? null;
    // A worker that is restarting is told when it is back.
    await Promise.allSettled(workers.mailboxes.map((worker) => worker.call('beginEpoch', '', epoch)));
  }

  private noteDifferences(peers: readonly Peer[]): void {
    const now = monotonicNow();
    const others = heardAmong(peers).filter(({ status }) => status.view !== this.current?.fingerprint);
    this.differing = new Map(others.map(({ url }) => [url, this.differing.get(url) ?? now]));
    this.givenUp = [...this.differing]
      .filter(([, since]) => now - since > PATIENCE_MILLIS)
      .map(([url]) => url);
  }

  private takeIn(current: Current, peers: readonly Peer[]): void {
    const { intake, epoch } = current;
    const holdsAny = membersPresent(epoch.view).includes(epoch.self);
    intake.update(holdsAny ? peers : [], this.givenUp);
    if (holdsAny) this.losses.update(epoch, peers, (url) => intake.hasAllFrom(url));
    if (current.settled || intake.awaits.length > 0 || this.losses.recovering !== undefined) return;
    current.settled = true;
    this.losses.settled();
    for (const worker of this.workers.mailboxes) this.admit(worker, current, null);
  }

  private async fetchWanted(worker: Outbox): Promise<void> {
    for (;;) {
      const { epoch, names } = await worker.call('wantedNames', '', null);
      const { current } = this;
      // In a new epoch, the worker asks again.
      if (current?.epoch.id !== epoch || !(await current.intake.fetch(names))) continue;
      await this.losses.recovering;
      this.admit(worker, current, names);
    }
  }

  private admit(worker: Outbox, { epoch }: Current, names: string[] | null): void {
    worker.call('admitNames', '', { epoch: epoch.id, names }).catch(() => {});
  }
}

function viewsSinceSettled(before: Current | undefined): View[] | null {
  if (before === undefined) return null;
  const earlier = before.settled ? [] : before.epoch.earlier;
  return earlier === null || earlier.length === MAX_EARLIER_VIEWS ? null : [...earlier, before.epoch.view];
}
