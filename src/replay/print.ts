import { counted, formatCount, formatShare, formatTable, formatTime, printable } from '../base/terminal.js';
import type { Comparison, LimitReport, Report, RuleReport } from './report.js';

/** The rules that are printed, as a config may have ten thousand. */
const MAX_RULES = 30;

/** `10/s`, `daily: 1000/d`, `200000 tokens/m (shadow)`. A limit that has no name of its own is named for its window. */
function describeLimit({ name, rate, unit, shadow }: LimitReport): string {
  const [amount, window] = rate.split('/');
  const unnamed = [window, `1${window}`].includes(name.replace(`${unit}/`, ''));
  return `${unnamed ? '' : `${name}: `}${amount}${unit ? ` ${unit}` : ''}/${window}${shadow ? ' (shadow)' : ''}`;
}

function refusalTable(rules: readonly RuleReport[]): string[] {
  const rows = rules.slice(0, MAX_RULES).flatMap(({ rule, requests, refused, blocked, denied, limits }) => {
    const causes = limits.map((limit): [string, number] => [describeLimit(limit), limit.refused]);
    if (blocked > 0) causes.push(['blocked', blocked]);
    if (denied > 0) causes.push(['denied', denied]);
    if (causes.length === 0) causes.push(['unlimited', 0]);
    if (causes.length > 1) causes.unshift(['all', refused]);
    return causes.map(([cause, count], place) => [
      place === 0 ? rule : '',
      place === 0 ? formatCount(requests) : '',
      cause,
      formatCount(count),
      formatShare(count, requests),
    ]);
  });
  const rest =
    rules.length > MAX_RULES ? [`--json lists ${counted(rules.length - MAX_RULES, 'more rule')}.`] : [];
  return [...formatTable(['Rule', '>Requests', 'Limit', '>Refused', '>Share'], rows), ...rest];
}

function peakTable({ rules, exact }: Report): string[] {
  const rows = rules
    .slice(0, MAX_RULES)
    .flatMap(({ rule, limits }) =>
      limits.flatMap(({ peak, ...limit }, place) =>
        peak
          ? [
              [
                place === 0 ? rule : '',
                describeLimit(limit),
                ...[peak.median, peak.p99, peak.most].map((count) =>
                  count === null ? '-' : formatCount(count),
                ),
                peak.key,
              ],
            ]
          : [],
      ),
    );
  if (rows.length === 0) return [];
  return [
    `The most that each key asked for in one window${exact ? '' : ' (median and p99 are from a sample of the keys)'}:`,
    ...formatTable(['Rule', 'Limit', '>Median', '>p99', '>Most', 'By'], rows),
  ];
}

function mostRefused({ most_refused: keys }: Report): string[] {
  if (keys.length === 0) return [];
  const rows = keys.map(({ key, requests, refused }) => [
    formatCount(refused),
    formatCount(requests),
    formatShare(refused, requests),
    key,
  ]);
  return ['Refused most:', ...formatTable(['>Refused', '>Requests', '>Share', 'Key'], rows)];
}

const verdictOf = (config: string, refused: number, requests: number): string =>
  `${printable(config)} would have refused ${formatCount(refused)} (${formatShare(refused, requests)}).`;

function comparison({ config, requests }: Report, other: Comparison): string[][] {
  const rows = other.most_changed.map(({ key, requests, refused, refused_by_other = 0 }) => [
    ...[refused, refused_by_other, requests].map(formatCount),
    key,
  ]);
  return [
    [
      verdictOf(other.config, other.refused, requests),
      printable(
        `Only ${config} refuses ${formatCount(other.only_refused_by_config)}; only ${other.config} refuses ${formatCount(other.only_refused_by_other)}.`,
      ),
    ],
    refusalTable(other.rules),
    rows.length === 0
      ? []
      : [
          'The keys whose refusals differ most:',
          ...formatTable([`>${printable(config)}`, `>${printable(other.config)}`, '>Requests', 'Key'], rows),
        ],
  ];
}

function skippedLines({ skipped, skipped_lines: reasons }: Report): string[] {
  if (skipped === 0) return [];
  const lines = reasons.flatMap(({ reason, count, samples }) => [
    `  ${formatCount(count)}: ${reason}`,
    ...samples.map(({ file, line, text }) => `    ${file}:${line}: ${text}`),
  ]);
  return [`Skipped ${counted(skipped, 'line')}:`, ...lines.map(printable)];
}

function summary(report: Report): string[] {
  const { requests, keys, exact, from, to, config, refused, refused_in_log: logged } = report;
  if (from === null || to === null) return ['The log has no requests.'];
  return [
    `${counted(requests, 'request')} from ${exact ? '' : 'about '}${counted(keys, 'key')}, ${formatTime(from)} to ${formatTime(to)} UTC.`,
    verdictOf(config, refused, requests) +
      (logged > 0 ? ` The log itself has ${formatCount(logged)} with status 429.` : ''),
  ];
}

/** The report for a person. */
export function formatReport(report: Report): string {
  const sections = [
    summary(report),
    ...(report.requests > 0 ? [refusalTable(report.rules), mostRefused(report), peakTable(report)] : []),
    ...(report.against && report.requests > 0 ? comparison(report, report.against) : []),
    skippedLines(report),
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
}
