import { WAIT_BOUNDS_MILLIS } from '../actors/keys/tally.js';
import { counter, gauge, type Metric } from '../base/metric.js';
import { VERSION } from '../base/version.js';
import type { Family } from './exposition.js';
import { budgetsOf, featureMetrics, type Instance } from './instance.js';
import { OUTCOME_NAMES } from './names.js';
import type { Totals } from './totals.js';

function decisionMetrics({ decisions, waits }: Totals): Family[] {
  const byRule = [...decisions].flatMap(([rule, counts]) =>
    [...counts].map(([outcome, value]) => ({ labels: { outcome: OUTCOME_NAMES[outcome], rule }, value })),
  );
  let count = 0;
  const buckets = waits.buckets.map((inBucket, index) => {
    count += inBucket;
    const le = index < WAIT_BOUNDS_MILLIS.length ? String(WAIT_BOUNDS_MILLIS[index] / 1000) : '+Inf';
    return { suffix: '_bucket', labels: { le }, value: count };
  });
  return [
    counter(
      'weir_decisions_total',
      'Answers to takes, by outcome and by the last rule that matched.',
      byRule,
    ),
    {
      name: 'weir_wait_seconds',
      help: "Time spent in a key's queue, however the wait ended.",
      type: 'histogram',
      samples: [
        ...buckets,
        { suffix: '_sum', value: waits.millis / 1000 },
        { suffix: '_count', value: count },
      ],
    },
  ];
}

function loadMetrics(instance: Instance): Metric[] {
  const { keys, waiters, holds } = instance.supervisor.budgets;
  const budgets = budgetsOf(instance);
  const byBudget = (field: 'used' | 'max') =>
    budgets.map((budget) => ({ labels: { budget: budget.name }, value: budget[field] }));
  return [
    gauge('weir_keys', 'Live keys.', keys.used),
    gauge('weir_waiters', 'Requests that are waiting in a queue.', waiters.used),
    gauge('weir_holds', 'Concurrency slots that are held.', holds.used),
    gauge('weir_connections', 'Open connections.', instance.connections()),
    gauge('weir_budget_used', 'How much is in use of each thing that has a bound.', byBudget('used')),
    gauge('weir_budget_max', 'The bound on each such thing.', byBudget('max')),
  ];
}

function configMetrics({ config }: Instance): Metric[] {
  const { applied, failed, error, loadedAt } = config.status;
  return [
    counter('weir_config_reloads_total', 'Changes to the config file, by result.', [
      { labels: { result: 'applied' }, value: applied },
      { labels: { result: 'failed' }, value: failed },
    ]),
    gauge('weir_config_ok', '1 if the config file as it stands is in force.', error === undefined),
    gauge('weir_config_loaded_timestamp_seconds', 'When the config in force was read.', loadedAt / 1000),
  ];
}

function peerMetrics({ router }: Instance): Metric[] {
  const peers = router.cluster?.members().filter(({ self }) => !self) ?? [];
  return [
    gauge(
      'weir_peer_up',
      '1 if the link to the peer is open.',
      peers.map(({ url, reachable }) => ({ labels: { peer: url }, value: Number(reachable) })),
    ),
    gauge(
      'weir_peer_lists_agree',
      '1 unless a reachable peer has another list of instances.',
      peers.every(({ agrees }) => agrees !== false),
    ),
  ];
}

function processMetrics({ supervisor, router, log, isReady }: Instance, workersUp: number): Metric[] {
  const { user, system } = process.cpuUsage();
  const busyMillis = performance.eventLoopUtilization().active;
  return [
    gauge('weir_build_info', 'The version, as a label.', [{ labels: { version: VERSION }, value: 1 }]),
    gauge('weir_ready', '1 unless the instance is starting or draining.', isReady()),
    gauge('weir_workers', 'Threads that decide.', router.workers.mailboxes.length),
    gauge('weir_workers_up', 'Workers that answered this scrape.', workersUp),
    counter('weir_worker_restarts_total', 'Workers that died and were restarted.', supervisor.restarts),
    counter('weir_log_lines_dropped_total', 'Log lines lost to a slow reader.', log.dropped()),
    counter('weir_io_busy_seconds_total', 'Time that the I/O thread was not idle.', busyMillis / 1000),
    counter(
      'process_cpu_seconds_total',
      'User and system CPU time, over all threads.',
      (user + system) / 1e6,
    ),
    gauge('process_resident_memory_bytes', 'Resident memory.', process.memoryUsage.rss()),
    gauge('process_start_time_seconds', 'When the process started.', performance.timeOrigin / 1000),
  ];
}

/** Every figure of the instance. */
export async function readMetrics(instance: Instance, totals: Totals): Promise<Family[]> {
  const [reports, features] = await Promise.all([totals.collect({ keys: false }), featureMetrics(instance)]);
  return [
    ...decisionMetrics(totals),
    ...loadMetrics(instance),
    ...configMetrics(instance),
    ...peerMetrics(instance),
    ...features.metrics,
    ...processMetrics(instance, reports.length),
    gauge('weir_scrape_complete', '1 unless a feature gave no figures in time.', features.complete),
  ];
}
