import type { ResourceSummary } from '../../actors/resources/calls.js';
import type { Metric } from '../../base/metric.js';
import type { Workers } from '../../routing/workers.js';
import { byId, resourcesOf } from './listing.js';

const MAX_LABELS = 200;

const GAUGES = {
  capacity: 'The capacity in force.',
  has: 'The sum of the leases.',
  wants: 'The sum of what the clients want.',
  clients: 'Clients with a lease.',
  learning: '1 in learning mode.',
} satisfies Partial<Record<keyof ResourceSummary, string>>;

/** For the first resources, by id, of those that this instance owns. */
export async function resourceMetrics(workers: Workers): Promise<Metric[]> {
  // A worker that is restarting must not fail the scrape.
  const resources = (await resourcesOf(workers, MAX_LABELS).catch(() => [])).sort(byId).slice(0, MAX_LABELS);
  return Object.entries(GAUGES).map(([field, help]) => ({
    name: `weir_resource_${field}`,
    help,
    type: 'gauge',
    samples: resources.map((resource) => ({
      labels: { resource: resource.id },
      value: Number(resource[field as keyof typeof GAUGES]),
    })),
  }));
}
