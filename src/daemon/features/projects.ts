import { EventSender } from '../../api/projects/event-sender.js';
import { accessKeyRoutes } from '../../api/projects/key-routes.js';
import { memberRoutes } from '../../api/projects/member-routes.js';
import { projectRoutes } from '../../api/projects/project-routes.js';
import { Projects } from '../../api/projects/projects.js';
import { type SpendCounts, spendRoutes } from '../../api/projects/spend-routes.js';
import { usageRoutes } from '../../api/projects/usage-routes.js';
import { Failure } from '../../base/failure.js';
import { byOutcome, gauge } from '../../base/metric.js';
import { repeat } from '../../base/repeat.js';
import type { Store } from '../../store/index.js';
import type { Core, Feature } from '../feature.js';

const EVENT_ROUND_MILLIS = 500;

export function projectsFeature({ router, log }: Core, store: Store, requireShared: () => void): Feature {
  const projects = new Projects(router, store, log, requireShared);
  const spends: SpendCounts = {
    allowed: 0,
    replayed: 0,
    quota_exceeded: 0,
    rate_limited: 0,
    denied: 0,
    failed: 0,
  };
  return {
    routes: [
      ...spendRoutes(projects, spends),
      ...[projectRoutes, accessKeyRoutes, memberRoutes, usageRoutes].flatMap((routes) => routes(projects)),
    ],
    metrics: () => [byOutcome('weir_spends_total', 'Spends that this instance answered.', spends)],
  };
}

export function eventsFeature({ settings: { eventsUrl, eventsSecret }, log }: Core, store: Store): Feature {
  if (eventsUrl === undefined) return {};
  if (eventsSecret === undefined) {
    throw new Failure('invalid_argument', '--events-url needs a key to sign events with; set EVENTS_SECRET.');
  }
  const sender = new EventSender(store, eventsUrl, eventsSecret, log);
  const stopRounds = repeat(EVENT_ROUND_MILLIS, (stopping) => sender.round(stopping));
  return {
    metrics: () => [
      byOutcome('weir_event_posts_total', 'Posts of threshold events to the receiver.', sender.posts),
      gauge(
        'weir_events_unsent',
        'Threshold events in the store that the receiver has not taken.',
        sender.unsent,
      ),
    ],
    stop: () => stopRounds().then(() => sender.settled()),
  };
}
