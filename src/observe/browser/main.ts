// The status page's script. `../page/script.ts` joins these modules into one, so their top-level names must differ.

import type { ClusterStatus } from '../../api/observe/cluster-schemas.js';
import type { ConfigInForce, Explanation, Status } from '../../api/observe/schemas.js';
import { CallFailed, get, hasToken, useToken } from './api.js';
import { showConfig } from './config.js';
import { byId, type Child, show } from './dom.js';
import { problem, showHealth, showState } from './health.js';
import { showExplanation, showRankings, showRecent } from './keys.js';
import { actionButton, emptyNote, note } from './parts.js';
import { Poller } from './poller.js';
import { projectsPanel } from './projects.js';
import { resourcesPanel } from './resources.js';
import { BARS, type ChartView, showChart, showOtherAnswers, showTiles } from './traffic.js';

const chartView: ChartView = { secondsABar: 1, pointed: undefined };
const keyField = byId<HTMLInputElement>('key');
const tokenField = byId<HTMLInputElement>('token');
let latest: Status | undefined;
let configShown: number | undefined;
let recentOf: 'requests' | 'refusals' = 'requests';
let lookedUp = '';
let openedResource: string | undefined;
let projectsAfter = '';

const failedWith = (error: Error, status: number): boolean =>
  error instanceof CallFailed && error.status === status;

function showTraffic(): void {
  if (latest === undefined) return;
  showChart(latest, chartView);
  showRecent(latest[recentOf]);
}

async function loadStatus() {
  const status = await get<ClusterStatus>('v1/cluster/status');
  const config = status.config.loaded_at === configShown ? undefined : await get<ConfigInForce>('v1/config');
  return { status, config };
}

const statusPoller = new Poller(
  1000,
  loadStatus,
  ({ status, config }) => {
    latest = status;
    if (byId('board').hidden) {
      byId('sign-in').hidden = true;
      byId('board').hidden = false;
      for (const poller of [resourcePoller, projectPoller]) poller.run();
    }
    byId('sign-out').hidden = !hasToken();
    byId('board').classList.remove('stale');
    showHealth(status);
    showTiles(status);
    showOtherAnswers(status);
    showRankings(status);
    showTraffic();
    if (config) showConfig(status.config, config);
    configShown = status.config.loaded_at;
  },
  (error) => {
    if (failedWith(error, 401)) return askForToken(hasToken() ? 'Weir does not know that token.' : '');
    byId('board').classList.add('stale');
    showState('refused', 'No answer');
    show('problems', problem(`${error.message} The page keeps trying.`));
  },
);

const keyPoller = new Poller(
  1000,
  () => get<Explanation>('v1/explain', { key: lookedUp }),
  showExplanation,
  (error) => show('explanation', emptyNote(error.message)),
);

const resourcePoller = new Poller(
  2000,
  () => resourcesPanel(openedResource),
  (children) => show('resources', ...children),
  (error) => show('resources', emptyNote(error.message)),
);

const projectPoller: Poller<Child[]> = new Poller(
  5000,
  () => projectsPanel(projectsAfter),
  (children) => show('projects', ...children),
  (error) => {
    if (!failedWith(error, 403)) return show('projects', emptyNote(error.message));
    projectPoller.stop();
    show(
      'projects',
      emptyNote('Projects are shown to admins. ', actionButton('ask-for-token', '', 'Give an admin token')),
      note(error.message),
    );
  },
);

function askForToken(reason: string): void {
  for (const poller of [statusPoller, keyPoller, resourcePoller, projectPoller]) poller.stop();
  byId('board').hidden = true;
  byId('sign-in').hidden = false;
  show('problems');
  show('explanation');
  show('sign-in-error', reason);
  showState('plain', 'Token needed');
  tokenField.focus();
}

function lookUp(key: string): void {
  lookedUp = key;
  keyField.value = key;
  keyPoller.run().then(() => byId('look-up').scrollIntoView({ block: 'nearest' }));
}

/** Marks one of a group of buttons as the chosen one. */
function choose(button: HTMLButtonElement): void {
  for (const each of button.parentElement?.children ?? []) each.ariaPressed = String(each === button);
  showTraffic();
}

const ACTIONS: Record<string, (button: HTMLButtonElement) => void> = {
  'look-up': ({ value }) => lookUp(value),
  span(button) {
    chartView.secondsABar = Number(button.value) / BARS;
    choose(button);
  },
  recent(button) {
    recentOf = button.value as typeof recentOf;
    choose(button);
  },
  pause(button) {
    Poller.paused = !Poller.paused;
    button.textContent = Poller.paused ? 'Resume' : 'Pause';
    if (Poller.paused) showState('plain', 'Paused');
  },
  'toggle-leases'({ value }) {
    openedResource = openedResource === value ? undefined : value;
    resourcePoller.run();
  },
  'turn-projects'({ value }) {
    projectsAfter = value;
    projectPoller.run();
  },
  'ask-for-token': () => askForToken(''),
  'sign-out'() {
    useToken('');
    location.reload();
  },
};

document.addEventListener('click', ({ target }) => {
  const button = (target as Element).closest<HTMLButtonElement>('button[data-action]');
  if (button) ACTIONS[button.dataset.action as string](button);
});

function onSubmit(id: string, act: () => void): void {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault();
    act();
  });
}
onSubmit('key-form', () => lookUp(keyField.value));
onSubmit('sign-in', () => {
  useToken(tokenField.value.trim());
  tokenField.value = '';
  statusPoller.run();
});

byId('plot').addEventListener('pointermove', ({ clientX }) => {
  const { left, width } = byId('plot').getBoundingClientRect();
  chartView.pointed = Math.max(0, Math.min(BARS - 1, Math.floor((BARS * (clientX - left)) / width)));
  showTraffic();
});
byId('plot').addEventListener('pointerleave', () => {
  chartView.pointed = undefined;
  showTraffic();
});

statusPoller.run();
