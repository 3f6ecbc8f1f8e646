// The status page's script. `../page/script.ts` joins these modules into one, so their top-level names must differ.

import type { ClusterStatus, FoundKeys } from '../../api/observe/cluster-schemas.js';
import type { ConfigInForce, Explanation, Status } from '../../api/observe/schemas.js';
import { CallFailed, get, hasToken, useToken } from './api.js';
import { showConfig } from './config.js';
import { byId, type Child, show } from './dom.js';
import { problem, showHealth, showState } from './health.js';
import { closeControl, openControl, submitControl } from './key-controls.js';
import { showRankings, showRecent } from './keys.js';
import { showExplanation, showMatches } from './look-up.js';
import { overridesPanel } from './overrides.js';
import { actionButton, code, emptyNote, note } from './parts.js';
import { Poller } from './poller.js';
import { projectsPanel } from './projects.js';
import { resourcesPanel } from './resources.js';
import { BARS, type ChartView, showChart, showOtherAnswers, showTiles } from './traffic.js';

const LISTED_MATCHES = 30;

const chartView: ChartView = { secondsABar: 1, pointed: undefined };
const keyField = byId<HTMLInputElement>('key');
const tokenField = byId<HTMLInputElement>('token');
let latest: Status | undefined;
let configShown: number | undefined;
let recentOf: 'requests' | 'refusals' = 'requests';
let lookedUp = '';
let searched = '';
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
      for (const poller of [resourcePoller, projectPoller, overridePoller]) poller.run();
      if (lookedUp !== '') keyPoller.run();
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
  (error) => {
    show('key-buttons');
    show('explanation', emptyNote(error.message));
  },
);

const resourcePoller = new Poller(
  2000,
  () => resourcesPanel(openedResource),
  (children) => show('resources', ...children),
  (error) => show('resources', emptyNote(error.message)),
);

/** Keeps a panel that only admins may see up to date. */
function adminPoller(id: string, subject: string, load: () => Promise<Child[]>): Poller<Child[]> {
  const poller: Poller<Child[]> = new Poller(
    5000,
    load,
    (children) => show(id, ...children),
    (error) => {
      if (!failedWith(error, 403)) return show(id, emptyNote(error.message));
      poller.stop();
      const advice = error.message.includes('Bearer')
        ? actionButton('ask-for-token', '', 'Give an admin token')
        : note(error.message);
      show(id, emptyNote(`${subject} are shown to admins. `, advice));
    },
  );
  return poller;
}

const projectPoller = adminPoller('projects', 'Projects', () => projectsPanel(projectsAfter));
const overridePoller = adminPoller('overrides', 'Overrides', overridesPanel);

function askForToken(reason: string): void {
  for (const poller of [statusPoller, keyPoller, resourcePoller, projectPoller, overridePoller])
    poller.stop();
  byId('board').hidden = true;
  byId('sign-in').hidden = false;
  show('problems');
  show('explanation');
  show('control-error');
  show('sign-in-error', reason);
  showState('plain', 'Token needed');
  tokenField.focus();
}

/** The last key's buttons go at once, so that none acts on a key other than the one shown. */
function lookUp(key: string): void {
  lookedUp = key;
  closeControl();
  show('key-name', code(key));
  show('key-buttons');
  show('explanation');
  byId('key-details').hidden = false;
  keyPoller.run().then(() => byId('look-up').scrollIntoView({ block: 'nearest' }));
}

/** A search walks every key of the cluster, so it is made once, not every second. */
async function search(text: string): Promise<void> {
  searched = text;
  show('matches', note('Searching…'));
  try {
    const found = await get<FoundKeys>('v1/keys', { contains: text, limit: String(LISTED_MATCHES) });
    if (searched !== text) return;
    showMatches(text, found);
  } catch (error) {
    if (searched === text) show('matches', note((error as Error).message));
  }
}

function closeKey(): void {
  [lookedUp, searched, keyField.value] = ['', '', ''];
  keyPoller.stop();
  show('matches');
  byId('key-details').hidden = true;
}

/** Marks one of a group of buttons as the chosen one. */
function choose(button: HTMLButtonElement): void {
  for (const each of button.parentElement?.children ?? []) each.ariaPressed = String(each === button);
  showTraffic();
}

const ACTIONS: Record<string, (button: HTMLButtonElement) => void> = {
  'look-up'(button) {
    if (!byId('matches').contains(button)) {
      closeKey();
      keyField.value = button.value;
    }
    lookUp(button.value);
  },
  'close-key': closeKey,
  control: ({ value }) => openControl(value, lookedUp),
  'close-control': closeControl,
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
onSubmit('key-form', () => {
  const text = keyField.value.trim();
  lookUp(text);
  search(text);
});
onSubmit('control', async () => {
  if (await submitControl()) for (const poller of [keyPoller, overridePoller]) poller.run();
});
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
