import type { ClusterStatus } from '../../api/observe/cluster-schemas.js';
import type { Status } from '../../api/observe/schemas.js';
import { type Child, h, show } from './dom.js';
import { counted, duration, figure, words } from './format.js';
import { badge, clipped, meter, note, spread, type Tone } from './parts.js';
import { Poller } from './poller.js';

type Member = ClusterStatus['instances'][number];

/** The share of a bound at which the page warns. */
const NEARLY_FULL = 0.9;
/** Other budgets are listed only while they are in use. */
const MAIN_BUDGETS = ['keys', 'waiters', 'holds', 'connections'];

const isNearlyFull = ({ used, max }: Status['budgets'][number]): boolean =>
  max > 0 && used >= NEARLY_FULL * max;

export function problem(headline: string, detail = ''): HTMLElement {
  return h('p', 'problem refused', h('strong', {}, headline), detail && h('span', {}, detail));
}

export const showState = (tone: Tone, text: string): void => show('state', badge(tone, text));

function memberBadge({ self, reachable, stopped, agrees, figures }: Member): HTMLElement {
  if (stopped) return badge('waited', 'stopped');
  if (!reachable) return badge('refused', 'unreachable');
  if (agrees === false) return badge('waited', 'list differs');
  if (!figures?.ready) return badge('waited', figures ? 'not ready' : 'no figures');
  return badge('good', self ? 'this instance' : 'up');
}

function memberLine(member: Member): HTMLElement {
  const { url, stopped, error, figures } = member;
  const detail = figures
    ? [
        `${figure(figures.requests_per_second)}/s`,
        counted(figures.keys, 'key'),
        `v${figures.version}`,
        `up ${duration(figures.uptime_seconds * 1000)}`,
      ].join(' · ')
    : !stopped && error;
  return h(
    'div',
    'item',
    spread([clipped(url ?? location.origin)], [memberBadge(member)]),
    detail && note(detail),
  );
}

function budgetLine(budget: Status['budgets'][number]): HTMLElement {
  const { name, used, max } = budget;
  const amounts: Child[] = [h('strong', {}, figure(used)), ` of ${figure(max)}`];
  return h(
    'div',
    'item',
    spread([words(name)], amounts),
    meter(max, [[isNearlyFull(budget) ? 'refused' : 'plain', used]]),
  );
}

export function showHealth(status: ClusterStatus): void {
  const { version, ready, uptime_seconds, workers, budgets, instances, problems } = status;
  show('problems', ...problems.map(({ summary, detail }) => problem(summary, detail)));
  if (Poller.paused) showState('plain', 'Paused');
  else if (!ready) showState('waited', 'Not ready');
  else if (problems.length > 0) showState('refused', counted(problems.length, 'problem'));
  else showState('good', 'Healthy');
  const alone = instances.length === 1;
  const about = alone ? `up ${duration(uptime_seconds * 1000)}` : `a cluster of ${instances.length}`;
  show('about', `${location.host} · v${version} · ${about}`);

  show('workers', `${counted(workers.count, 'worker')}, ${counted(workers.restarts, 'restart')}`);
  show(
    'bounds',
    ...budgets.filter(({ name, used }) => used > 0 || MAIN_BUDGETS.includes(name)).map(budgetLine),
  );
  show('cluster', ...instances.map(memberLine), alone && note('A single instance, which owns every key.'));
}
