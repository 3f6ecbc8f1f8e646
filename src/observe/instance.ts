import type { Metric } from '../base/metric.js';
import type { Live } from '../config/live.js';
import type { Config } from '../config/schema.js';
import type { Router } from '../routing/router.js';
import type { Supervisor } from '../routing/supervisor.js';
import type { Logger } from './logger.js';
import { snakeCase } from './names.js';
import { resultInTime } from './timeout.js';

/** The running parts that are watched. */
export interface Instance {
  readonly maxConnections: number;
  readonly log: Logger;
  readonly config: Live<Config>;
  readonly supervisor: Supervisor;
  readonly router: Router;
  /** What has figures of its own. */
  readonly features: readonly { metrics?(): Metric[] | Promise<Metric[]> }[];
  isReady(): boolean;
  connections(): number;
}

/** A feature that fails or is late is left out, and `complete` is then false. */
export async function featureMetrics({
  features,
}: Instance): Promise<{ metrics: Metric[]; complete: boolean }> {
  const answers = await Promise.all(
    features.map((feature) => resultInTime(async () => feature.metrics?.() ?? [])),
  );
  return { metrics: answers.flatMap((metrics) => metrics ?? []), complete: !answers.includes(undefined) };
}

/** Everything that is counted against a bound. */
export function budgetsOf(instance: Instance): { name: string; used: number; max: number }[] {
  return [
    ...Object.entries(instance.supervisor.budgets).map(([name, { used, max }]) => ({
      name: snakeCase(name),
      used,
      max,
    })),
    { name: 'connections', used: instance.connections(), max: instance.maxConnections },
  ];
}
