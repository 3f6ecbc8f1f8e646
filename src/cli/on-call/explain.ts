import type { Explanation } from '../../api/observe/schemas.js';
import { Failure } from '../../base/failure.js';
import { formatCount, formatRoughly, formatTable } from '../../base/terminal.js';
import type { Server } from '../server.js';
import { describeOverride, printAnswer } from './print.js';

function limitTable({ limits = [] }: Explanation): string[] {
  const rows = limits.map(({ name, description, limit, used, remaining, reset_millis, source }) => [
    name,
    description,
    `${formatCount(Math.ceil(used))} of ${formatCount(limit)}`,
    formatCount(remaining),
    reset_millis > 0 ? formatRoughly(reset_millis) : '-',
    source,
  ]);
  return rows.length > 0
    ? ['', ...formatTable(['Name', 'Limit', '>Used', '>Left', '>Resets in', 'From'], rows)]
    : [];
}

function facts({
  override,
  blocked_millis,
  paused_millis,
  state,
  rules,
  owner,
  limits,
  policy,
}: Explanation): string[] {
  const reason = override?.reason ? ` (${override.reason})` : '';
  const matches = rules.map(({ index, rule }) => `keys[${index}] ${JSON.stringify(rule)}`);
  const entries: [string, string | false | 0 | null | undefined][] = [
    [
      'Override',
      override &&
        `${describeOverride(override)}, for ${formatRoughly(override.remaining_millis)} more${reason}`,
    ],
    ['Blocked', blocked_millis && `for ${formatRoughly(blocked_millis)} more; weir reset ends it`],
    ['Paused', paused_millis && `for ${formatRoughly(paused_millis)} more`],
    ['Waiting', state?.waiting && formatCount(state.waiting)],
    ['Used', !limits && state && `${formatCount(state.used)} of ${formatCount(state.limit)}`],
    ['By rule', (override || !limits) && policy],
    ['Rules', matches[0] ?? 'none matches'],
    ...matches.slice(1).map((match): [string, string] => ['', match]),
    ['Owner', owner],
  ];
  return entries.flatMap(([term, text]) => (text ? `${term.padEnd(10)}${text}` : []));
}

export async function explain(server: Server, key: string, options: { json?: boolean }): Promise<void> {
  const answer = await server.call<Explanation>(
    'rules',
    'GET',
    `/v1/explain?${new URLSearchParams({ key })}`,
  );
  const { next_request: next, state_error: error } = answer;
  printAnswer(answer, options, () => [
    answer.key,
    ...(next ? [next.summary] : []),
    ...limitTable(answer),
    '',
    ...facts(answer),
  ]);
  if (error !== undefined) throw new Failure('owner_down', `Its counts are unknown. ${error}`);
}
