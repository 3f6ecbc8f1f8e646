import type { Explanation, Status } from '../../api/observe/schemas.js';
import { describeRule } from './config.js';
import { type Child, h, show } from './dom.js';
import { duration, figure, percent, timeOfDay, words } from './format.js';
import { badge, clipped, code, emptyNote, keyButton, meter, note, type Tone, table } from './parts.js';

type Samples = Status['requests'];

const OUTCOME_TONES: Record<string, Tone | undefined> = {
  granted: 'granted',
  passed: 'granted',
  shadowed: 'plain',
  cancelled: 'plain',
  refused: 'refused',
  queue_full: 'refused',
  timed_out: 'refused',
  never_fits: 'refused',
};

function ranking({ top, total, exact }: Samples, tone: Tone, noun: string): HTMLElement {
  if (total === 0) return emptyNote(`No ${noun.toLowerCase()} in the last minute.`);
  if (top.length === 0)
    return emptyNote(`No key stands out among about ${figure(total)} ${noun.toLowerCase()}.`);
  return table(
    [
      ['Key', ''],
      ['Rule', 'rule'],
      [noun, 'number'],
      ['Share', 'number share'],
    ],
    top.map(({ key, rule, count }) => [
      h('div', 'ranked', meter(top[0].count, [[tone, count]]), keyButton(key)),
      clipped(rule),
      exact ? figure(count) : `≈${figure(Number(count.toPrecision(2)))}`,
      percent(count, total),
    ]),
  );
}

export function showRankings({ requests, refusals }: Status): void {
  show('busiest', ranking(requests, 'granted', 'Requests'));
  show('most-refused', ranking(refusals, 'refused', 'Refusals'));
}

export function showRecent({ recent }: Samples): void {
  const rows = recent.map(({ at, key, rule, outcome, waited_millis: waited }) => [
    timeOfDay(at),
    keyButton(key),
    clipped(rule),
    outcome === 'granted' && waited !== undefined
      ? badge('waited', `waited ${duration(waited)}`)
      : badge(OUTCOME_TONES[outcome] ?? 'failed', words(outcome)),
  ]);
  const columns: [string, string][] = [
    ['Time', 'time'],
    ['Key', ''],
    ['Rule', 'rule spare'],
    ['Answer', 'answer'],
  ];
  show('recent', rows.length > 0 ? table(columns, rows) : emptyNote('None yet.'));
}

function stateOf({ state, state_error: error }: Explanation): Child[] {
  if (state === null) return [error ?? 'No recent request; the whole limit is free.'];
  const { limit, used, refused, waiting, held } = state;
  const counts = [`${figure(refused)} refused in this window`, `${figure(waiting)} waiting`];
  if (held !== undefined) counts.push(`${figure(held)} held`);
  return [
    h('strong', {}, `${figure(used)} of ${figure(limit)} used`),
    meter(limit, [[used >= limit ? 'refused' : 'granted', used]]),
    note(counts.join(' · ')),
  ];
}

export function showExplanation(explanation: Explanation): void {
  const { key, policy, rules, owner } = explanation;
  const fact = (term: string, ...children: Child[]) => [h('dt', {}, term), h('dd', {}, ...children)];
  const matches = rules.map(({ index, rule }) =>
    h('div', {}, `keys[${index}] `, code(String(rule.key_pattern ?? '')), note(describeRule(rule))),
  );
  show(
    'explanation',
    h(
      'dl',
      {},
      ...fact('Key', code(key)),
      ...fact('State', ...stateOf(explanation)),
      ...fact('Limit', policy),
      ...fact('Rules', ...(matches.length > 0 ? matches : ['None matches, so the defaults apply.'])),
      ...fact('Owner', owner === null ? 'This instance' : code(owner)),
    ),
  );
}
