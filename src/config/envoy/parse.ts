import { Failure, quote } from '../../base/failure.js';
import { MAX_UNITS, MAX_WINDOW_MILLIS } from '../../limits/limit.js';
import { GIVEN_TWICE } from '../conform.js';
import { decodeText } from '../decode.js';
import type { NamedFile } from '../folder-source.js';
import { type Parsed, report } from '../parse.js';
import { parseYaml } from '../yaml.js';
import { Fields, isMap, type Problems, readUnquoted } from './fields.js';
import {
  ALGORITHMS,
  type DescriptorRule,
  type EnvoyConfig,
  type EnvoyLimit,
  type EnvoyRate,
  joined,
  MAX_UINT32,
  UNIT_MILLIS,
  UNITS,
} from './rules.js';

/** In all files together. Each I/O thread takes them in in one step. */
const MAX_RULES = 20_000;
const MAX_EXTRA_VALUES = 50_000;
const MAX_LINES = 40;
const SWITCHES = [
  'shadow_mode',
  'quota_mode',
  'share_threshold',
  'detailed_metric',
  'value_to_metric',
] as const;

function readRate(fields: Fields): EnvoyRate | undefined {
  const algorithm = fields.choice('algorithm', ALGORITHMS);
  const unit = fields.choice('unit', UNITS);
  const most = (algorithm ?? 'fixed_window') === 'fixed_window' ? MAX_UINT32 : MAX_UNITS;
  const requestsPerUnit = fields.whole('requests_per_unit', 0, most) ?? 0;
  if (!fields.has('unit'))
    fields.fail('unit', `is missing; give one of ${UNITS.join(', ')}, or unlimited: true`);
  if (unit === undefined) return undefined;
  if (!fields.has('requests_per_unit'))
    fields.warn('requests_per_unit', 'is missing, so every request is refused; write 0 if that is meant');
  const multiplier = fields.whole('unit_multiplier', 1, Math.floor(MAX_WINDOW_MILLIS / UNIT_MILLIS[unit]));
  const burst = fields.whole('burst', 1, MAX_UNITS);
  if (burst && algorithm !== 'token_bucket') fields.fail('burst', 'needs algorithm: token_bucket');
  return {
    requestsPerUnit,
    unit,
    ...(multiplier && { multiplier }),
    ...(algorithm && { algorithm }),
    ...(burst && { burst }),
  };
}

function readLimit(fields: Fields): EnvoyLimit {
  const name = fields.text('name');
  const replaces = Array.from(fields.objects('replaces', 'in an item of replaces'), (item) => {
    const replaced = item.text('name') ?? '';
    if (replaced === '') item.fail('name', 'is missing; give the name of the limit that this one replaces');
    else if (replaced === name) item.fail('name', "is this limit's own; a limit cannot replace itself");
    return replaced;
  });
  const named = { ...(name && { name }), ...(replaces.length > 0 && { replaces }) };
  if (!fields.boolean('unlimited')) return { rate: readRate(fields), ...named };
  const unit = fields.text('unit')?.toLowerCase();
  if (UNITS.some((known) => known === unit)) fields.fail('unit', 'cannot stand beside unlimited; keep one');
  else if (fields.whole('requests_per_unit', 0, MAX_UINT32))
    fields.warn('requests_per_unit', 'has no effect beside unlimited');
  return named;
}

const valuesIn = (value: unknown): number =>
  typeof value === 'object' && value !== null
    ? Object.values(value).reduce((count: number, part) => count + valuesIn(part), 1)
    : 1;

/** Gathers the rules of several files. */
class Reader {
  readonly domains = new Map<string, DescriptorRule[]>();
  private readonly merge: boolean;
  /** For each domain, the first file that gave it, and the names of its top-level rules. */
  private readonly seen = new Map<string, { file: string; names: Set<string> }>();
  private count = 0;
  /** Those in `metadata` and `replaces`. */
  private extraValues = 0;

  constructor(merge: boolean) {
    this.merge = merge;
  }

  readFile(top: Fields, file: string): void {
    const domain = top.text('domain') ?? '';
    if (domain === '') top.fail('domain', "is missing; give the domain that Envoy's filter sends");
    const earlier = domain === '' ? undefined : this.seen.get(domain);
    if (earlier && !this.merge) {
      const advice = 'rename one, or set MERGE_DOMAIN_CONFIG to true';
      top.fail('domain', `is ${quote(domain)}, as in ${earlier.file}; ${advice}`);
      return;
    }
    const seen = earlier ?? { file, names: new Set<string>() };
    this.seen.set(domain, seen);
    this.domains.set(domain, (this.domains.get(domain) ?? []).concat(this.readRules(top, seen.names)));
  }

  private readRules(parent: Fields, names = new Set<string>()): DescriptorRule[] {
    const rules: DescriptorRule[] = [];
    for (const fields of parent.objects('descriptors', 'beside key')) {
      if (++this.count === MAX_RULES + 1)
        fields.fail([], `is past the bound of ${MAX_RULES} rules; use wildcards`);
      if (this.count > MAX_RULES) break;
      const rule = this.readRule(fields);
      const name = joined(rule.key, rule.value);
      if (rule.key !== '' && names.has(name)) fields.fail([], `repeats the rule ${quote(name)}; keep one`);
      names.add(name);
      rules.push(rule);
    }
    return rules;
  }

  private readRule(fields: Fields): DescriptorRule {
    const key = fields.text('key') ?? '';
    if (key === '') fields.fail('key', "is missing; give the key of the descriptor's entry");
    const value = fields.text('value') ?? '';
    const limit = fields.object('rate_limit', 'under rate_limit');
    const metadata = fields.metadata('metadata');
    const on = SWITCHES.filter((name) => fields.boolean(name));
    if (on.includes('share_threshold') && !value.includes('*'))
      fields.fail('share_threshold', 'needs a value with * in it');
    const rule = { key, value, ...(limit && { limit: readLimit(limit) }), ...(metadata && { metadata }) };
    for (const extra of [metadata, rule.limit?.replaces]) if (extra) this.extraValues += valuesIn(extra);
    if (this.extraValues > MAX_EXTRA_VALUES) {
      fields.fail(
        [],
        `brings metadata and replaces to more than ${MAX_EXTRA_VALUES} values in all; use fewer`,
      );
      this.count = MAX_RULES + 1;
    }
    const children = this.readRules(fields);
    for (const name of on) {
      if (!limit && children.length > 0 && (name === 'shadow_mode' || name === 'quota_mode'))
        fields.warn(name, 'is not passed on to the rules below; set it beside each rate_limit');
    }
    return {
      ...rule,
      ...(children.length > 0 && { children }),
      ...Object.fromEntries(on.map((name) => [name, true])),
    };
  }
}

function readFile(reader: Reader, { name, bytes }: NamedFile): { errors: string[]; warnings: string[] } {
  const { document, secondAt } = parseYaml(decodeText(bytes, name), name, { readPlain: readUnquoted });
  if (!isMap(document.value)) {
    const fault = document.value === undefined ? 'is empty' : 'holds no rules';
    throw new Failure(
      'invalid_argument',
      `${name}:1: the file ${fault}; give it a domain and descriptors, or move it away.`,
    );
  }
  const problems: Problems = {
    errors: [],
    warnings: document.repeated.map((path) => ({ path, message: GIVEN_TWICE })),
  };
  reader.readFile(new Fields(document.value, 'at the top of the file', [], problems), name);
  const warnings = report(problems.warnings, document, name);
  if (secondAt !== undefined)
    warnings.push(
      `${name}:${secondAt}: only the first YAML document counts; give this one a file of its own.`,
    );
  return { errors: report(problems.errors, document, name), warnings };
}

/** Reads the files found at `path`. A fault in one refuses them all. With `merge`, files may share a domain. */
export function parseEnvoyFiles(
  files: readonly NamedFile[],
  path: string,
  merge: boolean,
): Parsed<EnvoyConfig> {
  const reader = new Reader(merge);
  const errors: string[] = [];
  const warnings = files.length === 0 ? [`${path}: the folder holds no files, so nothing is limited.`] : [];
  for (const file of files) {
    try {
      const found = readFile(reader, file);
      errors.push(...found.errors);
      warnings.push(...found.warnings);
    } catch (error) {
      errors.push(Failure.from(error).message);
    }
  }
  if (errors.length > 0)
    throw new Failure('invalid_argument', [...errors, ...warnings].slice(0, MAX_LINES).join('\n'));
  return { value: reader.domains, warnings: warnings.slice(0, MAX_LINES) };
}
