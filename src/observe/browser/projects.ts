import { get } from './api.js';
import { type Child, h } from './dom.js';
import { counted, dateOf, figure } from './format.js';
import { actionButton, badge, clipped, emptyNote, meter, note, spread } from './parts.js';

interface Tiers {
  free_warn?: number;
  free_max: number;
  over_warn?: number;
  over_max: number;
}

interface Project {
  id: string;
  limits: Record<string, Tiers>;
}

interface Usage {
  valid: number;
  over: number;
  limited: number;
  cycle: { end: string };
}

/** Each service that is shown costs a call. */
const PAGE_PROJECTS = 6;
const LISTED_SERVICES = 4;

function standingOf({ free_warn, free_max, over_max }: Tiers, { valid, over, limited }: Usage): Child {
  if (valid + over >= over_max) return badge('refused', 'at its limit');
  if (limited > 0) return badge('refused', 'had refusals');
  if (over > 0) return badge('waited', 'in overage');
  return valid >= (free_warn ?? free_max) && badge('plain', 'past warning');
}

async function serviceItem(id: string, service: string, tiers: Tiers): Promise<HTMLElement> {
  const name = clipped(service === 'default' ? id : `${id} / ${service}`);
  let usage: Usage;
  try {
    usage = await get<Usage>(`v1/projects/${encodeURIComponent(id)}/usage`, { service });
  } catch (error) {
    return h('div', 'item', spread([name], []), note((error as Error).message));
  }
  const { valid, over, limited, cycle } = usage;
  const { free_max, over_max } = tiers;
  const parts = [
    `free tier ${figure(free_max)}`,
    over > 0 && `${figure(over)} over`,
    limited > 0 && `${figure(limited)} refused`,
    `resets ${dateOf(cycle.end)}`,
  ];
  return h(
    'div',
    'item',
    spread(
      [name, standingOf(tiers, usage)],
      [h('strong', {}, figure(valid + over)), ` of ${figure(over_max)}`],
    ),
    meter(
      over_max,
      [
        ['granted', valid],
        ['waited', over],
      ],
      free_max < over_max ? [free_max] : [],
    ),
    note(parts.filter(Boolean).join(' · ')),
  );
}

function projectItems({ id, limits }: Project): Promise<Child>[] {
  const services = Object.entries(limits);
  const rest = services.length - LISTED_SERVICES;
  return [
    ...services.slice(0, LISTED_SERVICES).map(([service, tiers]) => serviceItem(id, service, tiers)),
    Promise.resolve(rest > 0 && note(`${id} has ${counted(rest, 'more service')}.`)),
  ];
}

/** `after` is the last id of the page before, or empty. */
export async function projectsPanel(after: string): Promise<Child[]> {
  const { projects, next } = await get<{ projects: Project[]; next: string | null }>('v1/projects', {
    limit: String(PAGE_PROJECTS),
    ...(after && { after }),
  });
  if (projects.length === 0 && !after) return [emptyNote('No project has a billing quota.')];
  const first = after && actionButton('turn-projects', '', '‹ First');
  const more = next && actionButton('turn-projects', next, 'Next ›');
  return [...(await Promise.all(projects.flatMap(projectItems))), (first || more) && spread([first], [more])];
}
