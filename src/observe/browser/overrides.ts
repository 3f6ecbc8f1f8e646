import type { Explanation } from '../../api/observe/schemas.js';
import { get } from './api.js';
import { type Child, h } from './dom.js';
import { counted, duration } from './format.js';
import { badge, emptyNote, keyButton, note, spread } from './parts.js';

type Override = NonNullable<Explanation['override']>;

const LISTED_OVERRIDES = 20;

export const describeOverride = ({ limits, deny }: Override): string =>
  limits?.join(', ') ?? (deny ? 'Every request is denied' : 'No limit');

function overrideLine(override: Override): HTMLElement {
  const { key, deny, reason, remaining_millis } = override;
  return h(
    'div',
    'item',
    spread([keyButton(key), deny && badge('refused', 'denied')], [`${duration(remaining_millis)} left`]),
    note([describeOverride(override), reason].filter(Boolean).join(' · ')),
  );
}

export async function overridesPanel(): Promise<Child[]> {
  const { overrides, next, unreachable } = await get<{
    overrides: Override[];
    next: string | null;
    unreachable?: number;
  }>('v1/overrides', { limit: String(LISTED_OVERRIDES) });
  return [
    ...overrides.map(overrideLine),
    overrides.length === 0 && emptyNote('None is in force. Look up a key to give it one.'),
    next !== null && note('There are more, which ', h('code', {}, 'weir override'), ' lists.'),
    unreachable !== undefined &&
      note(`${counted(unreachable, 'instance')} did not answer, so some may be missing.`),
  ];
}
