import type { z } from 'zod';
import { Failure } from '../base/failure.js';
import type { LimitDefinition } from '../limits/definition.js';
import { decodeText } from './decode.js';
import { parseDocument } from './document.js';
import type { Document } from './document-builder.js';
import { definitionsSchema } from './limit-definitions.js';
import { doubtsAboutTemplates } from './resource-templates.js';
import { doubtsAbout } from './rule-doubts.js';
import { type Config, configSchema } from './schema.js';
import { describePath, GIVEN_TWICE, type Problem, validate } from './validate.js';

const MAX_REPORTED = 20;

export interface Parsed<T> {
  readonly value: T;
  /** Each begins `file:line: field`. */
  readonly warnings: string[];
}

/** Reads the bytes of the file called `name`, or throws a `Failure` with a line for each fault. */
export type Parser<T> = (bytes: Buffer, name: string) => Promise<Parsed<T>>;

/** A line for each of the first problems, as `file:line: field message`. */
export function report(problems: readonly Problem[], document: Document, name: string): string[] {
  const lines = problems.slice(0, MAX_REPORTED).map(({ path, message }) => {
    return `${name}:${document.lineOf(path)}: ${describePath(path) || 'the file'} ${message.replace(/[^?]$/, '$&.')}`;
  });
  return problems.length > MAX_REPORTED ? [...lines, `${name}: and more.`] : lines;
}

function read<S extends z.ZodType>(
  document: Document,
  name: string,
  schema: S,
  doubts?: (value: z.output<S>) => Problem[],
): Parsed<z.output<S>> {
  // A file that is being written in place is empty for a moment. That must not lift every limit.
  if (document.value === undefined || document.value === null) {
    throw new Failure(
      'invalid_argument',
      `${name}:1: the file is empty; write {} for no rules, or [] for no limits.`,
    );
  }
  const result = validate(schema, document.value);
  if (result.errors) {
    const lines = report([...result.errors, ...result.warnings], document, name);
    throw new Failure('invalid_argument', lines.join('\n'));
  }
  const repeats = document.repeated.map((path) => ({ path, message: GIVEN_TWICE }));
  const problems = [...result.warnings, ...repeats, ...(doubts?.(result.value) ?? [])];
  return { value: result.value, warnings: report(problems, document, name) };
}

/** Rules that say the same share one list, so that what an alias stands for is copied to each thread only once. */
function shareLists({ keys }: Config): void {
  const lists = new Map<string, unknown>();
  const shared = <T>(list: T): T => {
    const text = JSON.stringify(list);
    if (!lists.has(text)) lists.set(text, list);
    return lists.get(text) as T;
  };
  for (const rule of keys) if (rule.limits) rule.limits = shared(rule.limits);
}

export function readConfig(document: Document, name: string): Parsed<Config> {
  const parsed = read(document, name, configSchema, (config) => [
    ...doubtsAbout(config.keys),
    ...doubtsAboutTemplates(config.resources),
  ]);
  shareLists(parsed.value);
  return parsed;
}

/** The bare list of `--default-limits-file`. */
export const readDefaultLimits = (document: Document, name: string): Parsed<LimitDefinition[]> =>
  read(document, name, definitionsSchema);

export const parseConfig: Parser<Config> = async (bytes, name) =>
  readConfig(await parseDocument(decodeText(bytes, name), name), name);

export const parseDefaultLimits: Parser<LimitDefinition[]> = async (bytes, name) =>
  readDefaultLimits(await parseDocument(decodeText(bytes, name), name), name);
