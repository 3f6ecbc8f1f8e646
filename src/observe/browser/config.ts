import type { ConfigInForce, Status } from '../../api/observe/schemas.js';
import { type Child, h, show } from './dom.js';
import { dateAndTime, figure } from './format.js';
import { code, note, table } from './parts.js';

type Fields = Record<string, unknown>;

/** A file may hold ten thousand of each kind of entry. */
const MAX_ENTRIES = 200;

/** A limit with more than a rate reads `100/s (burst: 300)`. */
function describeItem(item: unknown): string {
  if (typeof item !== 'object') return String(item);
  const { rate, ...fields } = item as Fields;
  return `${rate ?? ''} (${describeFields(fields)})`.trim();
}

/** `name: value`, for each field that is set, as the file spells them. */
function describeFields(fields: Fields): string {
  return Object.entries(fields)
    .flatMap(([name, value]) => {
      if (Array.isArray(value))
        return value.length > 0 ? `${name}: ${value.map(describeItem).join(', ')}` : [];
      return typeof value === 'object' ? describeFields(value as Fields) : `${name}:\u00a0${value}`;
    })
    .join(' · ');
}

/** The keys that a rule is for. */
export const patternOf = ({ match, key_pattern, networks }: Fields): string =>
  [match ?? key_pattern, (networks as string[] | undefined)?.join(', ')].filter(Boolean).join(' in ');

export function describeRule({
  match,
  key_pattern,
  networks,
  key_pattern_is_regex: regex,
  ...fields
}: Fields): string {
  return [regex && 'regex', describeFields(fields)].filter(Boolean).join(' · ');
}

function entryTable(
  heading: string,
  entries: Fields[],
  nameField: string,
  describe = describeFields,
): Child[] {
  if (entries.length === 0) return [];
  const rows = entries
    .slice(0, MAX_ENTRIES)
    .map(({ [nameField]: name, ...fields }, index) => [
      `[${index}]`,
      code(String(name ?? '')),
      describe(fields),
    ]);
  const columns: [string, string][] = [
    ['#', 'index'],
    [heading, 'entry-name'],
    ['Settings', 'settings'],
  ];
  const rest = entries.length - rows.length;
  return [table(columns, rows), rest > 0 && note(`And ${figure(rest)} more, which GET /v1/config lists.`)];
}

export function showConfig({ source, loaded_at, warnings }: Status['config'], config: ConfigInForce): void {
  const rules = config.keys.map((rule) => ({ ...rule, pattern: patternOf(rule) }));
  show(
    'config-source',
    source === null ? 'no file; give one with --config-file' : `${source}, read ${dateAndTime(loaded_at)}`,
  );
  show(
    'config',
    ...warnings.map((warning) => h('p', 'problem waited', warning)),
    h('p', {}, h('strong', {}, 'Default for every key: '), config.defaults),
    ...entryTable('Key rule', rules, 'pattern', describeRule),
    ...entryTable('Named limit', config.limits, 'id'),
    ...entryTable('Resource template', config.resources, 'identifier_glob'),
  );
}
