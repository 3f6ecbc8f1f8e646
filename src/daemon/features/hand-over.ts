import { clusterRoute, type HandOverReport, MEMBER_NEVER_COMES } from '../../api/system/cluster-route.js';
import type { Log } from '../../base/log.js';
import { counter, gauge } from '../../base/metric.js';
import { repeat } from '../../base/repeat.js';
import { waitUntil } from '../../base/wait-until.js';
import { HandOver } from '../../routing/hand-over/hand-over.js';
import type { Router } from '../../routing/router.js';
import type { Supervisor } from '../../routing/supervisor.js';
import { Workers } from '../../routing/workers.js';
import type { Core, Feature } from '../feature.js';
import type { Settings } from '../settings.js';

/** A start waits this long for its keys before it goes on. They keep coming, and requests for them are exact. */
const START_MILLIS = 2000;
/** A stop waits for the peers to fetch its keys until none has gone for this long. */
const STALL_MILLIS = 10_000;
const LOG_MILLIS = 500;

/** Undefined for a single instance, or with `--hand-over=false`. */
export function createHandOver(
  settings: Settings,
  { cluster }: Router,
  supervisor: Supervisor,
): HandOver | undefined {
  if (cluster === undefined || !settings.handOver) return undefined;
  const workers = new Workers(settings.workers, 0);
  const handOver = new HandOver(cluster, workers, settings.onOwnerDown === 'stand-in');
  supervisor.attach((index, port) => {
    workers.connect(index, port);
    handOver.serve(index);
  });
  return handOver;
}

function reportOn(handOver: HandOver | undefined): HandOverReport {
  const view = handOver?.view;
  if (handOver === undefined || view === undefined) return { state: 'off' };
  const { phase, waitingFor } = handOver.agreement;
  let state: HandOverReport['state'] = waitingFor.length > 0 ? 'waiting' : 'settled';
  if (!handOver.isSettled) state = 'moving';
  return {
    state: phase === 'serving' ? state : phase,
    members: [...view.placement.members],
    away: [...view.away],
    waiting_for: waitingFor,
    advice: waitingFor.length > 0 ? MEMBER_NEVER_COMES : undefined,
  };
}

/** Logs each state that lasts. Returns the way to stop. */
function logStates(handOver: HandOver, log: Log): () => Promise<void> {
  let [seen, logged, waitLogged, received] = ['', '', '', 0];
  return repeat(LOG_MILLIS, async () => {
    const { state, members, away, waiting_for = [], advice } = reportOn(handOver);
    const present = JSON.stringify([state, members, away, waiting_for]);
    const lasts = present === seen;
    seen = present;
    if (!lasts || present === logged) return;
    logged = present;
    if (state === 'off') log.warn('Keys are not handed over while a peer is older, or has --hand-over=false');
    else if (state === 'joining')
      log.info('This instance takes no keys until it has a link to and from every peer that runs');
    else if (state !== 'moving' && state !== 'leaving') {
      log.info('Keys are in place', { members, away, received: handOver.keysReceived - received });
      received = handOver.keysReceived;
    }
    if (waiting_for.length > 0 && String(waiting_for) !== waitLogged)
      log.warn('Keys stay with the old members until all the new ones are there', { waiting_for, advice });
    waitLogged = String(waiting_for);
  });
}

/** `/v1/cluster`, and the part of hand-over in a start and a stop. */
export function handOverFeature({ settings, router, log, handOver, supervisor }: Core): Feature {
  const routes = [clusterRoute(router, () => reportOn(handOver))];
  if (handOver === undefined) return { routes };
  const { agreement } = handOver;
  const { self } = agreement;
  let stopLogging: (() => Promise<void>) | undefined;
  return {
    routes,
    metrics: () => [
      counter('weir_hand_over_keys_total', 'Keys whose state came from a peer.', handOver.keysReceived),
      gauge(
        'weir_hand_over_waiting_members',
        'Members of a new list that have yet to be started with it.',
        agreement.waitingFor.length,
      ),
    ],
    async start() {
      // A new list may wait for long, but etcd's members follow a newcomer within a round.
      const isPlaced = (): boolean =>
        settings.etcdEndpoints.length === 0 || (handOver.view?.placement.members.includes(self) ?? true);
      await waitUntil(() => agreement.phase !== 'joining' && isPlaced() && handOver.isSettled, START_MILLIS);
      stopLogging = logStates(handOver, log);
    },
    isReady: () => agreement.phase !== 'joining' || Date.now() > agreement.joinBy,
    drain: () => void handOver.leave(),
    async leave() {
      await Promise.all([handOver.leave(), stopLogging?.()]);
      const isDone = (): boolean => handOver.owes().length === 0 && handOver.isSettled;
      const left = (): number => supervisor.budgets.keys.used + supervisor.budgets.checks.used;
      for (let before = Infinity; !isDone() && left() < before; ) {
        before = left();
        await waitUntil(isDone, STALL_MILLIS);
      }
      const peers = handOver.owes();
      if (peers.length > 0) log.warn('Stopping before every key was handed over', { peers });
      await handOver.stop();
    },
  };
}
