import type { FoundKeys } from '../../api/observe/cluster-schemas.js';
import type { Explanation } from '../../api/observe/schemas.js';
import { describeRule, patternOf } from './config.js';
import { type Child, h, show } from './dom.js';
import { counted, dateAndTime, duration, figure } from './format.js';
import { describeOverride } from './overrides.js';
import { badge, code, controlButton, keyButton, meter, note, spread } from './parts.js';

type LimitUse = NonNullable<Explanation['limits']>[number];

const SOURCES: Record<LimitUse['source'], string> = {
  flag: 'from the flags',
  rule: 'from a rule',
  request: 'set by a request',
  override: 'from the override',
  named: 'a named limit',
};

function limitLine({
  name,
  description,
  limit,
  used,
  remaining,
  reset_millis,
  source,
  shadow,
}: LimitUse): HTMLElement {
  const tone = shadow ? 'plain' : remaining < 1 ? 'refused' : 'granted';
  const details = [description, SOURCES[source], reset_millis > 0 && `resets in ${duration(reset_millis)}`];
  return h(
    'div',
    'item',
    spread(
      [code(name), shadow && badge('plain', 'shadow')],
      [h('strong', {}, figure(used)), ` of ${figure(limit)} used`],
    ),
    meter(limit, [[tone, used]]),
    note(details.filter(Boolean).join(' · ')),
  );
}

function factsOf({
  override,
  blocked_millis,
  paused_millis,
  state,
  policy,
  limits,
  rules,
  owner,
}: Explanation): Child[] {
  const fact = (term: string, ...children: Child[]): Child[] => [h('dt', {}, term), h('dd', {}, ...children)];
  const matches = rules.map(({ index, rule }) =>
    h('div', {}, `keys[${index}] `, code(patternOf(rule)), note(describeRule(rule))),
  );
  return [
    override &&
      fact(
        'Override',
        `${describeOverride(override)}, for ${duration(override.remaining_millis)} more`,
        note(
          `Set ${dateAndTime(Date.parse(override.set_at))}${override.reason ? `: ${override.reason}` : ''}`,
        ),
      ),
    blocked_millis && fact('Blocked', `For ${duration(blocked_millis)} more. A reset ends it.`),
    paused_millis && fact('Paused', `For ${duration(paused_millis)} more`),
    state &&
      fact(
        'Requests',
        `${figure(state.refused)} refused in this ${limits?.[0] ? `${duration(limits[0].window_millis)} ` : ''}window · ${figure(state.waiting)} waiting`,
      ),
    state && !limits && fact('Used', `${figure(state.used)} of ${figure(state.limit)}`),
    (override || !limits) && fact('By rule', policy),
    fact('Rules', ...(matches.length > 0 ? matches : ['None matches'])),
    fact('Owner', owner === null ? 'This instance' : code(owner)),
  ].flatMap((children) => children || []);
}

export function showExplanation(explanation: Explanation): void {
  const { key, next_request: next, state_error: error, limits = [], override, paused_millis } = explanation;
  const summary = error ?? next?.summary;
  const buttons = [
    controlButton('override', 'Override'),
    controlButton('deny', 'Deny'),
    controlButton('reset', 'Reset'),
    override && controlButton('end-override', override.deny ? 'End denial' : 'End override'),
    paused_millis !== undefined && controlButton('end-pause', 'End pause'),
  ];
  show('key-name', code(key));
  show('key-buttons', ...buttons);
  show(
    'explanation',
    summary && h('p', `problem ${next?.allowed ? 'good' : 'refused'}`, summary),
    h(
      'div',
      'columns',
      limits.length > 0 && h('div', {}, ...limits.map(limitLine)),
      h('dl', {}, ...factsOf(explanation)),
    ),
  );
}

/** The live keys that contain what was typed, unless it is the only one. */
export function showMatches(text: string, { keys, complete }: FoundKeys): void {
  const unsure = !complete && ' There may be more.';
  if (keys.length === 0) show('matches', note('No live key contains this text.', unsure));
  else if (keys.length === 1 && keys[0] === text) show('matches');
  else
    show(
      'matches',
      note(
        `${counted(keys.length, 'live key')} ${keys.length === 1 ? 'contains' : 'contain'} this text.`,
        unsure,
      ),
      h('div', 'chips', ...keys.map(keyButton)),
    );
}
