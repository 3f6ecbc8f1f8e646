import { createRequire } from 'node:module';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Metric as PromMetric, Registry } from 'prom-client';
import type { Served } from '../api/observe/routes.js';
import type { Metric } from '../base/metric.js';

/** A metric, or a histogram, whose series are told apart by a suffix to its name. */
export interface Family extends Omit<Metric, 'type' | 'samples'> {
  readonly type: Metric['type'] | 'histogram';
  readonly samples: readonly (Metric['samples'][number] & { readonly suffix?: string })[];
}

/** Decisions get a turn after about this many series have been written. */
const SERIES_A_TURN = 1000;

const require = createRequire(import.meta.url);

/** Writes figures in Prometheus's text format. */
export async function expose(families: readonly Family[]): Promise<Served> {
  // The registry alone: loading the whole package would hold up decisions at the first scrape.
  const registry: Registry = new (require('prom-client/lib/registry.js'))();
  const parts: string[] = [];
  let unbroken = 0;
  for (const { name, help, type, samples } of families) {
    const values = samples.map(({ suffix = '', labels, value }) => ({
      metricName: name + suffix,
      labels,
      value,
    }));
    // A registry asks no more of a metric than this, and the package's own classes cannot be set to a total.
    registry.registerMetric({ name, get: () => ({ name, help, type, values }) } as unknown as PromMetric);
    parts.push(await registry.getSingleMetricAsString(name));
    unbroken += samples.length;
    if (unbroken >= SERIES_A_TURN) unbroken = await nextTurn(0);
  }
  return { headers: ['Content-Type', registry.contentType], body: `${parts.join('\n\n')}\n` };
}
