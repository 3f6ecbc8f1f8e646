import type { Status } from '../../api/observe/schemas.js';
import { h, show } from './dom.js';
import { duration, figure, percent, timeOfDay, words } from './format.js';
import { badge, clipped, emptyNote, keyButton, meter, type Tone, table } from './parts.js';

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
  blocked: 'refused',
  paused: 'refused',
  denied: 'refused',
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
