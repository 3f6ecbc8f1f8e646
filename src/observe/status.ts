import { type KeySamples, LISTED_KEYS } from '../actors/keys/key-sampler.js';
import type { Status } from '../api/observe/schemas.js';
import { VERSION } from '../base/version.js';
import { budgetsOf, featureMetrics, type Instance } from './instance.js';
import { OUTCOME_NAMES, ruleLabel } from './names.js';
import type { Totals } from './totals.js';

/** A key lives on one worker, so their lists only need to be ranked together. */
function merge(workers: KeySamples[]): Status['requests'] {
  const top = workers.flatMap(({ top }) => top).sort((a, b) => b.count - a.count);
  const recent = workers.flatMap(({ recent }) => recent).sort((a, b) => b.at - a.at);
  return {
    top: top.slice(0, LISTED_KEYS).map((entry) => ({ ...entry, rule: ruleLabel(entry.rule) })),
    total: workers.reduce((sum, { total }) => sum + total, 0),
    exact: workers.every(({ exact }) => exact),
    recent: recent.slice(0, LISTED_KEYS).map(({ at, key, rule, outcome, waitedMillis }) => ({
      at,
      key,
      rule: ruleLabel(rule),
      outcome: OUTCOME_NAMES[outcome],
      waited_millis: waitedMillis,
    })),
  };
}

export async function readStatus(instance: Instance, totals: Totals): Promise<Status> {
  const [reports, { metrics }] = await Promise.all([
    totals.collect({ keys: true }),
    featureMetrics(instance),
  ]);
  const samplesOf = (metric: string) => metrics.find(({ name }) => name === metric)?.samples ?? [];
  const byOutcome = (metric: string): Record<string, number> =>
    Object.fromEntries(samplesOf(metric).map(({ labels, value }) => [labels?.outcome, value]));
  const samples = reports.flatMap(({ keys }) => keys ?? []);
  const seconds = totals.history();
  const { source, loadedAt, error, warnings } = instance.config.status;
  return {
    version: VERSION,
    ready: instance.isReady(),
    uptime_seconds: Math.floor(process.uptime()),
    workers: {
      count: instance.router.workers.mailboxes.length,
      answering: reports.length,
      restarts: instance.supervisor.restarts,
    },
    store_up: samplesOf('weir_store_up').every(({ value }) => value === 1),
    named_checks: byOutcome('weir_named_checks_total'),
    spends: byOutcome('weir_spends_total'),
    budgets: budgetsOf(instance),
    history: {
      until: Date.now(),
      granted: seconds.map(({ granted }) => granted),
      waited: seconds.map(({ waited }) => waited),
      refused: seconds.map(({ refused }) => refused),
      failed: seconds.map(({ failed }) => failed),
    },
    requests: merge(samples.map(({ all }) => all)),
    refusals: merge(samples.map(({ refused }) => refused)),
    config: { source: source ?? null, loaded_at: loadedAt, error: error ?? null, warnings },
  };
}
