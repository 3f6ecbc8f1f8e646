import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { tempFile } from '../support/cleanup.js';
import { need } from '../support/services.js';
import { freePort, keyOwnedBy, ROOT, run, startCluster } from '../support/weir.js';
import { lease, resourceTemplate } from './support.js';

const ALERTS = join(ROOT, 'deploy/monitoring/alerts.yaml');
const rules = parse(readFileSync(ALERTS, 'utf8')).groups.flatMap((group) => group.rules);
const dashboard = JSON.parse(readFileSync(join(ROOT, 'deploy/monitoring/dashboard.json'), 'utf8'));
const panelQueries = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
const manual = readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8');
const namesIn = (text) => [...new Set(text.match(/\b(weir|process)_\w+/g))];

/** From a healthy instance with every feature that has metrics in use. */
let exposition;
let series;

beforeAll(async () => {
  const env = { EVENTS_URL: `http://127.0.0.1:${await freePort()}`, EVENTS_SECRET: 'a-secret-for-signing' };
  const keys = [{ key_pattern: '"odd\\\\\n', key_pattern_is_regex: true }];
  const [weir] = await startCluster(2, '--checkpoint-millis 1000', {
    env,
    config: { keys, resources: [resourceTemplate('*')] },
  });
  await lease(weir, 'client', await keyOwnedBy(weir), 10);
  await weir.post(
    '/v1/batch',
    Array.from({ length: 20 }, (_, index) => ({ key: `"odd\\\n${index}` })),
  );
  exposition = (await weir.get('/metrics')).text;
  series = exposition.split('\n').filter((line) => /^\w/.test(line));
});

test('promtool accepts the metrics, the alert rules and the queries of the dashboard', async (context) => {
  const promtool = need(context, 'promtool');
  expect(exposition).toContain('odd');
  execFileSync(promtool, ['check', 'metrics'], { input: exposition });
  const asRules = panelQueries.map((query, index) => ({
    record: `panel${index}`,
    expr: query.replaceAll('$__rate_interval', '1m'),
  }));
  const panels = tempFile('panels.json', { groups: [{ name: 'panels', rules: asRules }] });
  const { code, stdout, stderr } = await run(promtool, ['check', 'rules', ALERTS, panels]);
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout.match(/\d+(?= rules found)/g).map(Number)).toEqual([rules.length, panelQueries.length]);
});

test('every metric, label and outcome that the rules and the dashboard name exists', () => {
  const variables = dashboard.templating.list.map(({ query }) => query);
  const queries = [...rules.map(({ expr }) => expr), ...panelQueries, ...variables].join('\n');
  const served = namesIn(series.join('\n'));
  expect(namesIn(queries).length).toBeGreaterThan(25);
  expect(namesIn(queries).filter((name) => !served.includes(name))).toEqual([]);

  const labels = [...queries.matchAll(/(?:by|without) \((.+?)\)/g)].flatMap(([, list]) => list.split(', '));
  const isServed = (pair) => series.some((line) => new RegExp(`[{,]${pair}`).test(line));
  expect(labels.filter((label) => !['job', 'instance'].includes(label) && !isServed(`${label}=`))).toEqual(
    [],
  );
  const outcomes = [...queries.matchAll(/outcome=~?"(.+?)"/g)].flatMap(([, list]) => list.split('|'));
  expect(outcomes.filter((outcome) => !isServed(`outcome="${outcome}"`))).toEqual([]);
});

test('the manual lists every metric and alert, and no other', () => {
  const families = [...exposition.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
  expect(namesIn(manual).sort()).toEqual(families.sort());
  expect(manual.match(/(?<=`)Weir[A-Z]\w+/g).sort()).toEqual(rules.map(({ alert }) => alert).sort());
});

/** For each alert, series with a value a minute that must set it off. */
const TROUBLES = {
  WeirDown: { 'up{job="weir"}': '0+0x60' },
  WeirFailingRequests: { 'weir_decisions_total{outcome="owner_down",rule="none"}': '0+60x60' },
  WeirPeerUnreachable: { weir_peer_up: '0+0x60' },
  WeirPeerListsDiffer: { weir_peer_lists_agree: '0+0x60' },
  WeirStoreFailing: { weir_store_up: '0+0x60' },
  WeirCheckpointBehind: {
    weir_checkpoint_age_seconds: '0+60x60',
    weir_checkpoint_interval_seconds: '1+0x60',
  },
  WeirConfigRejected: { weir_config_ok: '0+0x60' },
  WeirNearABound: { 'weir_budget_used{budget="b"}': '95+0x60', 'weir_budget_max{budget="b"}': '100+0x60' },
  WeirSaturated: { weir_io_busy_seconds_total: '0+58x60' },
  WeirWorkerRestarted: { weir_worker_restarts_total: '0+0x50 1+0x10' },
  WeirEventsNotTaken: { weir_events_unsent: '1+0x60' },
  WeirLogLinesDropped: { weir_log_lines_dropped_total: '0+1x60' },
  WeirRuleRefusesMost: { 'weir_decisions_total{outcome="refused",rule="r"}': '0+600x60' },
  WeirResourceOversubscribed: { weir_resource_wants: '30+0x60', weir_resource_capacity: '10+0x60' },
};

test('each alert fires for its trouble alone, and none for a healthy instance', async (context) => {
  const caseOf = (values, alerts) => ({
    interval: '1m',
    input_series: Object.entries(values).map(([name, each]) => ({ series: name, values: each })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '60m',
        exp_samples: alerts.map((alert) => ({ labels: `{alertname="${alert}"}`, value: 1 })),
      },
    ],
  });
  const healthy = Object.fromEntries(
    series.map((line) => /^(.*) (\S+)$/.exec(line)).map(([, name, value]) => [name, `${value}+0x60`]),
  );
  const tests = [caseOf(healthy, []), ...rules.map(({ alert }) => caseOf(TROUBLES[alert], [alert]))];
  const file = tempFile('alerts.test.json', { rule_files: [ALERTS], tests });
  const { code, stderr } = await run(need(context, 'promtool'), ['test', 'rules', file]);
  expect([code, stderr]).toEqual([0, '']);
});
