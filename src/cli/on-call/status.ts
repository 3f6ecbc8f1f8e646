import { setTimeout as sleep } from 'node:timers/promises';
import type { ClusterStatus } from '../../api/observe/cluster-schemas.js';
import { Failure } from '../../base/failure.js';
import {
  counted,
  formatCount,
  formatRoughly,
  formatShare,
  formatTable,
  printable,
  printableJson,
} from '../../base/terminal.js';
import type { Server } from '../server.js';

const RATE_SECONDS = 5;
const WATCH_MILLIS = 1000;
const LISTED_KEYS = 5;
const [HOME, CLEAR_SCREEN, CLEAR_LINE_END, CLEAR_BELOW] = ['\x1b[H', '\x1b[2J', '\x1b[K', '\x1b[J'];

const formatRate = (rate: number): string => `${rate < 10 ? Number(rate.toFixed(1)) : formatCount(rate)}/s`;

function traffic({ history, budgets }: ClusterStatus): string[] {
  const [granted, waited, refused, failed] = [
    history.granted,
    history.waited,
    history.refused,
    history.failed,
  ].map((series) => series.slice(-RATE_SECONDS).reduce((sum, count) => sum + count, 0) / RATE_SECONDS);
  const used = (name: string): number => budgets.find((budget) => budget.name === name)?.used ?? 0;
  const parts = [
    `${formatRate(granted + waited)} granted`,
    `${formatRate(refused)} refused (${formatShare(refused, granted + waited + refused + failed)})`,
    ...(failed > 0 ? [`${formatRate(failed)} failed`] : []),
    `${formatCount(used('waiters'))} waiting`,
    counted(used('keys'), 'live key'),
  ];
  return [parts.join(', ')];
}

function instanceTable({ instances }: ClusterStatus): string[] {
  const rows = instances.map(({ url, reachable, stopped, figures }) => {
    if (stopped) return [url ?? '', 'stopped'];
    if (figures === undefined) return [url ?? '', reachable ? 'no figures' : 'unreachable'];
    const { ready, version, uptime_seconds, keys, requests_per_second } = figures;
    const state = ready ? `up ${formatRoughly(uptime_seconds * 1000)}` : 'not ready';
    return [url ?? '', state, version, formatRate(requests_per_second), formatCount(keys)];
  });
  return rows.length > 1 ? formatTable(['Instance', 'State', 'Version', '>Requests', '>Keys'], rows) : [];
}

function ranking(title: string, noun: string, { top, total, exact }: ClusterStatus['requests']): string[] {
  const rows = top
    .slice(0, LISTED_KEYS)
    .map(({ key, rule, count }) => [
      `${exact ? '' : '~'}${formatCount(count)}`,
      formatShare(count, total),
      rule,
      key,
    ]);
  if (rows.length === 0) return [];
  return [`${title}:`, ...formatTable([`>${noun}`, '>Share', 'Rule', 'Key'], rows)];
}

function formatStatus(status: ClusterStatus, url: string): string {
  const { version, ready, uptime_seconds, problems, config } = status;
  const state = problems.length > 0 ? counted(problems.length, 'problem') : ready ? 'healthy' : 'not ready';
  const doubts = config.warnings.length > 0 ? '; the config has warnings' : '';
  const sections = [
    [
      printable(`Weir ${version} at ${url}, up ${formatRoughly(uptime_seconds * 1000)}: ${state}${doubts}`),
      ...traffic(status),
    ],
    problems
      .flatMap(({ summary, detail }) => [
        `! ${summary}`,
        ...(detail?.split('\n') ?? []).map((line) => `  ${line}`),
      ])
      .map(printable),
    config.warnings.map((warning) => printable(`Warning: ${warning}`)),
    instanceTable(status),
    ranking('Busiest keys in the last minute', 'Requests', status.requests),
    ranking('Most refused keys in the last minute, counting shadow limits', 'Refused', status.refusals),
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
}

/** Draws over what is on the screen, cut to its size so that nothing scrolls. */
function redraw(text: string): void {
  const { columns, rows } = process.stdout;
  const lines = text.split('\n').slice(0, (rows || Infinity) - 1);
  const drawn = lines.map((line) => `${line.slice(0, (columns || Infinity) - 1)}${CLEAR_LINE_END}\n`);
  process.stdout.write(HOME + drawn.join('') + CLEAR_BELOW);
}

/** Prints the cluster's state once or, with `watch`, every second until it is interrupted or its reader has gone. */
export async function status(
  server: Server,
  { watch, json }: { watch?: boolean; json?: boolean },
): Promise<void> {
  const read = async (): Promise<string> => {
    const answer = await server.call<ClusterStatus>('instances', 'GET', '/v1/cluster/status');
    return json ? printableJson(answer) : formatStatus(answer, server.url);
  };
  let text = await read();
  if (!watch) return console.log(text);
  const onScreen = process.stdout.isTTY && !json;
  let reading = true;
  process.stdout.on('error', () => {
    reading = false;
  });
  if (onScreen) process.stdout.write(CLEAR_SCREEN);
  while (reading) {
    if (onScreen) redraw(text);
    else console.log(json ? text : `${text}\n`);
    await sleep(WATCH_MILLIS);
    // A daemon that restarts is just what one watches for.
    text = await read().catch((error) => {
      const { code, message } = Failure.from(error);
      return json ? printableJson({ error: { code, message } }) : printable(message);
    });
  }
}
