import type { Status } from '../../api/observe/schemas.js';
import { type Child, h, show } from './dom.js';
import { counted, duration, figure, percent, sum, words } from './format.js';
import { badge, clipped, meter, note, spread, type Tone } from './parts.js';
import { Poller } from './poller.js';

export interface Cluster {
  members: { url: string; self: boolean; reachable: boolean; agrees: boolean | null; error?: string }[];
  lists_agree: boolean;
}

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

function problemsOf(
  { config, workers, budgets, history, store_up }: Status,
  cluster: Cluster,
): HTMLElement[] {
  const down = cluster.members.filter(({ reachable }) => !reachable).map(({ url }) => url);
  const failed = sum(history.failed.slice(-60));
  return [
    config.error !== null &&
      problem('The last reload failed; the config before it stays in force.', config.error),
    down.length > 0 && problem(`${counted(down.length, 'instance')} cannot be reached.`, down.join(', ')),
    !cluster.lists_agree && problem('The instances have different lists, so a key may have two owners.'),
    workers.answering < workers.count && problem('A worker does not answer.'),
    !store_up && problem('The store is failing; durable calls get 503.'),
    failed > 0 && problem(`${counted(failed, 'request')} got no decision in the last minute.`),
    ...budgets
      .filter(isNearlyFull)
      .map(({ name, used, max }) => problem(`The bound on ${words(name)} is ${percent(used, max)} used.`)),
  ].filter((found) => found !== false);
}

function memberLine({ url, self, reachable, agrees, error }: Cluster['members'][number]): HTMLElement {
  const standing =
    agrees === false ? badge('waited', 'list differs') : badge('good', self ? 'this instance' : 'up');
  const line = spread([clipped(url)], [reachable ? standing : badge('refused', 'unreachable')]);
  return h('div', 'item', line, !reachable && error && note(error));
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

export function showHealth(status: Status, cluster: Cluster): void {
  const { version, ready, uptime_seconds, workers, budgets } = status;
  const problems = problemsOf(status, cluster);
  show('problems', ...problems);
  if (Poller.paused) showState('plain', 'Paused');
  else if (!ready) showState('waited', 'Not ready');
  else if (problems.length > 0) showState('refused', counted(problems.length, 'problem'));
  else showState('good', 'Healthy');
  show('about', `${location.host} · v${version} · up ${duration(uptime_seconds * 1000)}`);

  show('workers', `${counted(workers.count, 'worker')}, ${counted(workers.restarts, 'restart')}`);
  show(
    'bounds',
    ...budgets.filter(({ name, used }) => used > 0 || MAIN_BUDGETS.includes(name)).map(budgetLine),
  );
  const alone = { url: location.origin, self: true, reachable: true, agrees: true };
  show(
    'cluster',
    ...(cluster.members.length > 0
      ? cluster.members.map(memberLine)
      : [memberLine(alone), note('A single instance, which owns every key.')]),
  );
}
