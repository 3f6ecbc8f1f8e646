import { quote } from '../../base/failure.js';
import { describeRange } from '../../base/text.js';
import { MAX_PROBLEMS, type Path, type Problem, suggestion } from '../conform.js';
import type { Metadata, MetadataValue } from './rules.js';

// Envoy's service reads its files by the types of YAML 1.1, and strictly. So do these, or a file would mean two things.

/** A value that was written without quotes. What it is depends on the field. */
export class Unquoted {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  toJSON(): string {
    return this.text;
  }
}

export const readUnquoted = (text: string): Unquoted | null =>
  /^(|~|null|Null|NULL)$/.test(text) ? null : new Unquoted(text);

function booleanIn(text: string): boolean | undefined {
  if (/^(y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON)$/.test(text)) return true;
  return /^(n|N|no|No|NO|false|False|FALSE|off|Off|OFF)$/.test(text) ? false : undefined;
}

const OCTAL = /^[+-]?0[0-7]+$/;

function integerIn(text: string): number | undefined {
  const [, sign, digits] = /^([+-]?)(0|[1-9]\d*|0x[\da-f]+|0o?[0-7]+|0b[01]+)$/i.exec(bare(text)) ?? [];
  return digits === undefined ? undefined : Number(`${sign}1`) * Number(digits.replace(/^0(?=\d)/, '0o'));
}

function floatIn(text: string): number | undefined {
  const number = /^[+-]?(\.\d+|\d+(\.\d*)?)(e[+-]?\d+)?$/i.test(bare(text)) ? Number(bare(text)) : Number.NaN;
  return Number.isFinite(number) ? number : undefined;
}

/** A number may have underscores between its digits. */
const bare = (text: string): string => (text.startsWith('_') ? text : text.replaceAll('_', ''));

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;

function typed(value: unknown): MetadataValue {
  if (value instanceof Unquoted) {
    const number = integerIn(value.text) ?? floatIn(value.text);
    return booleanIn(value.text) ?? (Number.isFinite(number) ? (number as number) : value.text);
  }
  if (Array.isArray(value)) return value.map(typed);
  if (!isMap(value)) return value as string | null;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, typed(item)]));
}

/** The fields that each kind of object reads. */
const FIELDS = {
  'at the top of the file': ['domain', 'descriptors'],
  'beside key': [
    'key',
    'value',
    'descriptors',
    'rate_limit',
    'shadow_mode',
    'quota_mode',
    'share_threshold',
    'detailed_metric',
    'value_to_metric',
    'metadata',
  ],
  'under rate_limit': [
    'unit',
    'requests_per_unit',
    'unlimited',
    'name',
    'replaces',
    'unit_multiplier',
    'algorithm',
    'burst',
  ],
  'in an item of replaces': ['name'],
};
type Place = keyof typeof FIELDS;
const PLACES = Object.keys(FIELDS) as Place[];

export interface Problems {
  readonly errors: Problem[];
  readonly warnings: Problem[];
}

/** The fields of one object in a file. A field that is absent, null or faulty reads as undefined. */
export class Fields {
  private readonly fields: Record<string, unknown>;
  private readonly path: Path;
  private readonly problems: Problems;

  constructor(value: Record<string, unknown>, place: Place, path: Path, problems: Problems) {
    this.fields = value;
    this.path = path;
    this.problems = problems;
    for (const name of Object.keys(value)) {
      if (FIELDS[place].includes(name) || problems.errors.length >= MAX_PROBLEMS) continue;
      const home = PLACES.find((other) => FIELDS[other].includes(name));
      if (home !== undefined) this.warn(name, `has no effect here; it belongs ${home}`);
      else this.fail(name, `is not a known field${suggestion(name, FIELDS[place])}`);
    }
  }

  has(name: string): boolean {
    return (this.fields[name] ?? null) !== null;
  }

  fail(name: string | Path, message: string): undefined {
    if (this.problems.errors.length < MAX_PROBLEMS)
      this.problems.errors.push({ path: this.path.concat(name), message });
  }

  warn(name: string, message: string): void {
    if (this.problems.warnings.length < MAX_PROBLEMS)
      this.problems.warnings.push({ path: [...this.path, name], message });
  }

  text(name: string): string | undefined {
    const value = this.fields[name];
    if (!(value instanceof Unquoted) && typeof value !== 'string') return this.wrong(name, 'text');
    const text = typeof value === 'string' ? value : value.text;
    if (value instanceof Unquoted && integerIn(text) === undefined && floatIn(text) !== undefined)
      return this.fail(name, `reads as a fraction; put it in quotes, as ${quote(text)}`);
    if (/^[\s\u200b]|[\s\u200b]$/.test(text))
      this.warn(name, `begins or ends with a space or a line break, which counts as part of ${quote(text)}`);
    else if (/^[“”‘’].*[“”‘’]$/.test(text))
      this.warn(name, `is in curly quotes, which count as part of ${quote(text)}; type plain ones`);
    return text;
  }

  /** One of the choices, in any letter case. */
  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    const text = this.text(name)?.toLowerCase();
    if (text === undefined) return undefined;
    return choices.find((choice) => choice === text) ?? this.wrong(name, `one of ${choices.join(', ')}`);
  }

  boolean(name: string): boolean | undefined {
    const value = this.fields[name];
    const read = value instanceof Unquoted ? booleanIn(value.text) : undefined;
    return read ?? this.wrong(name, 'true or false, without quotes');
  }

  whole(name: string, min: number, max: number): number | undefined {
    const value = this.fields[name];
    const text = value instanceof Unquoted ? value.text : '';
    const number = integerIn(text) ?? Number.NaN;
    if (!(number >= min && number <= max))
      return this.wrong(name, `${describeRange(min, max)}, without quotes`);
    if (OCTAL.test(text) && number !== Number(text))
      this.warn(name, `begins with 0, so it is octal and means ${number}; leave out the 0`);
    return number;
  }

  metadata(name: string): Metadata | undefined {
    const value = this.fields[name];
    return isMap(value) ? (typed(value) as Metadata) : this.wrong(name, 'an object');
  }

  object(name: string, place: Place): Fields | undefined {
    const value = this.fields[name];
    if (!isMap(value)) return this.wrong(name, 'an object');
    return new Fields(value, place, [...this.path, name], this.problems);
  }

  *objects(name: string, place: Place): Generator<Fields> {
    const list = this.fields[name];
    if (!Array.isArray(list)) return this.wrong(name, 'a list, with - before each item');
    for (const [index, item] of list.entries()) {
      if (this.problems.errors.length >= MAX_PROBLEMS) return;
      if (isMap(item)) yield new Fields(item, place, [...this.path, name, index], this.problems);
      else
        this.fail([name, index], `must be an object such as { ${FIELDS[place][0]}: … }, not ${quote(item)}`);
    }
  }

  private wrong(name: string, wanted: string): undefined {
    return this.has(name) ? this.fail(name, `must be ${wanted}, not ${quote(this.fields[name])}`) : undefined;
  }
}
