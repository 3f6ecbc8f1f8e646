import { Failure } from '../base/failure.js';
import type { LimitDefinition } from '../limits/definition.js';
import { GIVEN_TWICE, type Problem } from './conform.js';
import { decodeText } from './decode.js';
import { parseDocument } from './document.js';
import type { Document } from './document-builder.js';
import { definitionsSchema } from './limit-definitions.js';
import { withoutFaultyNewerFields } from './newer-fields.js';
import { doubtsAboutTemplates } from './resource-templates.js';
import { doubtsAbout } from './rule-doubts.js';
import { excessOf, shareLimits } from './rule-size.js';
import { type Config, configSchema, isConfigField } from './schema.js';
import { describePath, type Validated, validate } from './validate.js';

const MAX_REPORTED = 20;

export interface Parsed<T> {
  readonly value: T;
  /** Each begins `file:line: field`. */
  readonly warnings: string[];
  /** Whether it has warnings, and all are hints. */
  readonly onlyHints?: boolean;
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

function read<T>(
  document: Document,
  name: string,
  check: (value: unknown) => Validated<T>,
  doubts?: (value: T) => Problem[],
): Parsed<T> {
  // A file that is being written in place is empty for a moment. That must not lift every limit.
  if (document.value === undefined || document.value === null) {
    throw new Failure(
      'invalid_argument',
      `${name}:1: the file is empty; write {} for no rules, or [] for no limits.`,
    );
  }
  const result = check(document.value);
  const overlooked = document.warning === undefined ? [] : [document.warning];
  if (result.errors) {
    const lines = report([...result.errors, ...result.warnings], document, name);
    throw new Failure('invalid_argument', [...overlooked, ...lines].join('\n'));
  }
  const repeats = document.repeated.map((path) => ({ path, message: GIVEN_TWICE }));
  const problems: Problem[] = [...result.warnings, ...repeats, ...(doubts?.(result.value) ?? [])];
  const warnings = [...overlooked, ...report(problems, document, name)];
  const onlyHints = warnings.length > 0 && problems.every(({ isHint }) => isHint);
  return { value: result.value, warnings, ...(onlyHints && { onlyHints }) };
}

function validateConfig(file: unknown): Validated<Config> {
  const result = validate(configSchema, file);
  const older = result.errors && withoutFaultyNewerFields(file);
  if (!older) return result;
  const second = validate(configSchema, older.value);
  return second.errors ? result : { value: second.value, warnings: [...older.faults, ...second.warnings] };
}

export function readConfig(document: Document, name: string): Parsed<Config> {
  return read(document, name, validateConfig, (config) => {
    shareLimits(config.keys);
    const excess = excessOf(config.keys);
    if (excess) throw new Failure('invalid_argument', report([excess], document, name)[0]);
    return [...doubtsAbout(config.keys), ...doubtsAboutTemplates(config.resources)];
  });
}

/** The bare list of `--default-limits-file`. */
export const readDefaultLimits = (document: Document, name: string): Parsed<LimitDefinition[]> =>
  read(document, name, (value) => validate(definitionsSchema, value));

const parseFile = (bytes: Buffer, name: string): Promise<Document> =>
  parseDocument(decodeText(bytes, name), name, isConfigField);

export const parseConfig: Parser<Config> = async (bytes, name) =>
  readConfig(await parseFile(bytes, name), name);

export const parseDefaultLimits: Parser<LimitDefinition[]> = async (bytes, name) =>
  readDefaultLimits(await parseFile(bytes, name), name);
