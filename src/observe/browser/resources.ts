import { get } from './api.js';
import { type Child, h } from './dom.js';
import { counted, duration, figure, timeOfDay, words } from './format.js';
import { actionButton, badge, clipped, emptyNote, meter, note, spread, table } from './parts.js';

interface Resource {
  id: string;
  capacity: number;
  full_capacity: number;
  has: number;
  wants: number;
  clients: number;
  learning: boolean;
  learning_seconds_left: number;
  algorithm: string;
}

interface Lease {
  client_id: string;
  has: number;
  wants: number;
  expiry_time: number;
}

const LISTED_RESOURCES = 50;
const LISTED_LEASES = 20;

async function leasesOf(id: string): Promise<Child[]> {
  const query = { limit: String(LISTED_LEASES + 1) };
  const { leases } = await get<{ leases: Lease[] }>(`v1/resources/${encodeURIComponent(id)}`, query);
  const rows = leases
    .slice(0, LISTED_LEASES)
    .map(({ client_id, has, wants, expiry_time }) => [
      clipped(client_id),
      figure(has),
      figure(wants),
      timeOfDay(expiry_time * 1000),
    ]);
  const columns: [string, string][] = [
    ['Client', ''],
    ['Has', 'number share'],
    ['Wants', 'number share'],
    ['Expires', 'number'],
  ];
  return [table(columns, rows), leases.length > rows.length && note('GET /v1/resources/:id lists more.')];
}

async function resourceItem(resource: Resource, open: boolean): Promise<HTMLElement> {
  const { id, capacity, full_capacity, has, wants, clients, learning, learning_seconds_left } = resource;
  const toggle = actionButton('toggle-leases', id, clipped(id));
  toggle.setAttribute('aria-expanded', String(open));
  const marks = [
    learning && badge('waited', `learning, ${duration(learning_seconds_left * 1000)} left`),
    capacity < full_capacity && badge('refused', 'backed off'),
  ];
  return h(
    'div',
    'item',
    spread([toggle, ...marks], [h('strong', {}, figure(has)), ` of ${figure(capacity)}`]),
    meter(capacity, [['granted', has]]),
    note(`${counted(clients, 'client')}, wanting ${figure(wants)} · ${words(resource.algorithm)}`),
    ...(open ? await leasesOf(id).catch((error: Error) => [note(error.message)]) : []),
  );
}

/** `opened` is the resource whose leases are listed. */
export async function resourcesPanel(opened: string | undefined): Promise<Child[]> {
  const { resources, complete } = await get<{ resources: Resource[]; complete: boolean }>('v1/resources', {
    limit: String(LISTED_RESOURCES),
  });
  if (resources.length === 0 && complete) return [emptyNote('No client holds a capacity lease.')];
  return [
    ...(await Promise.all(resources.map((resource) => resourceItem(resource, resource.id === opened)))),
    !complete && note('There may be more: the list is long, or an instance did not answer.'),
  ];
}
